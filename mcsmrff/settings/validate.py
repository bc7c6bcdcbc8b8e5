"""The `validate` and `refine` sections: which checks to run, what passes, and how to get there."""

from typing import Annotated, Literal

from pydantic import Field

from mcsmrff.formats.yaml_document import Count, NotNegative, Number, Positive, Schema, Whole
from mcsmrff.settings.values import PositiveEnergy, Range

Share = Annotated[Number, Field(ge=0, le=1)]
AtRest = Literal["phonons", "vacancies", "hops", "surfaces"]
Reference = Literal["auto", "method", "sevennet", "cp2k", "none"]


class ValidateSettings(Schema):
    folds: Annotated[Count, Field(ge=2, le=1000)] | None = None
    max_energy_error: PositiveEnergy | None = None
    max_force_error: Positive | None = None
    max_reaction_error: PositiveEnergy | None = None
    min_wall: PositiveEnergy = 2.0
    max_hole: PositiveEnergy = 0.5
    temperature: Positive = 300.0
    pressure: Number = 1.0
    timestep: Positive | None = None
    nve_time: NotNegative = 1.0
    nvt_time: NotNegative = 3.0
    npt_time: NotNegative = 3.0
    liquid_atoms: Count = 500
    liquid_time: NotNegative = 12.0
    heating_time: Positive = 5.0
    scan: Range[Positive] | None = None
    scan_points: Annotated[Count, Field(ge=2, le=200)] = 9
    scan_time: Positive = 10.0
    properties: list[AtRest] = ["phonons", "vacancies", "hops", "surfaces"]
    reference: Reference = "auto"
    melting_point: bool = False
    melting_time: Positive = 200.0
    melting_width: Positive = 17.0
    diffusion: Range[Positive] | None = None
    diffusion_points: Annotated[Count, Field(ge=2, le=200)] = 4
    diffusion_time: Positive = 100.0
    transport: Range[Positive] | None = None
    thermal_conductivity: bool = False
    transport_points: Annotated[Count, Field(le=200)] = 3
    transport_atoms: Count = 1000
    transport_error: Annotated[Positive, Field(le=1)] = 0.1
    transport_time: Positive = 2000.0
    state: str | None = None
    max_drift: PositiveEnergy = 1e-3
    min_approach: NotNegative = 0.75
    min_coordination_kept: Share = 0.9
    max_expansion: Positive = 0.05
    lattice_tolerance: Positive = 0.02
    density_tolerance: Positive = 0.03
    melting_tolerance: Positive = 0.03
    property_tolerance: Positive = 0.15

    def time_in(self, ensemble: str) -> float:
        """Returns the ps of a state's run in that ensemble."""
        return {"NVE": self.nve_time, "NVT": self.nvt_time, "NPT": self.npt_time}[ensemble]


class RefineSettings(Schema):
    budget: Annotated[Whole, Field(ge=0)] = 200
    batch: Count = 20
    min_rounds: Annotated[Whole, Field(ge=0)] = 0
    max_atoms: Count = 100
    trial_time: Positive = 24.0
    heating: Annotated[Number, Field(ge=1, le=10)] = 1.5
