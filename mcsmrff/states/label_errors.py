"""A state's errors on fresh frames of the force field's own MD, each against its own limit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.data.compared_forces import as_compared
from mcsmrff.data.opls_shift import with_unshifted_forces
from mcsmrff.fitting.metrics import Comparison, summarise
from mcsmrff.forcefield.system import build_system
from mcsmrff.judging import RICHER_FIT, Check, CheckKind, Status, judged
from mcsmrff.properties.binding_sites import BindingSites
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import classical_atoms
from mcsmrff.structures.topology import units_of
from mcsmrff.units import BOLTZMANN, GPA_PER_EV_A3

FEWEST_FRAMES = 2  # that can judge a state, as one gives no error bar
REMEDY = (
    "Raise `refine.min_rounds` and `budget`, and refine again. If the error stays, the form cannot "
    f"follow this state: try {RICHER_FIT}."
)


@dataclass(frozen=True)
class Samples:
    """A state's fresh frames, each with the force field's results beside its labels."""

    state: State
    items: list[Comparison]

    @property
    def frames(self) -> list[Frame]:
        """Returns the frames with their labels."""
        return [item.reference for item in self.items]

    @property
    def energy_errors(self) -> Floats:
        """Returns the error of each frame's energy, in eV/atom."""
        return np.concatenate([item.error("energy_per_atom") for item in self.items])

    @property
    def energy(self) -> float:
        """Returns the labels' mean energy in eV/atom."""
        return float(np.mean([(frame.energy or 0.0) / len(frame) for frame in self.frames]))


@dataclass
class StateErrors:
    """What a state's label checks measured, in eV/Å and eV/atom."""

    frames: int
    judged_by: str = ""  # the level of those frames' labels
    force_rmse: float | None = None
    rms_force: float | None = None
    force_limit: float | None = None
    energy_error: float | None = None  # a mean, less the crystal's if there is one
    energy_error_bar: float | None = None  # one standard error
    energy_limit: float | None = None
    crystal: str | None = None
    energy_above_crystal: float | None = None  # by the labels
    pressure_error: float | None = None  # GPa, the mean in a liquid
    density_error: float | None = None  # the share by which that puts its density off
    ions: dict[str, list[float]] = field(default_factory=dict)  # net force: its RMSE and RMS


class LabelCheck(ABC):
    """Compares one quantity of a state with its labels."""

    @abstractmethod
    def judge(
        self, own: Samples, crystal: Samples | None, settings: ValidateSettings, errors: StateErrors
    ) -> Check | None:
        """Notes what it measures in `errors`, and returns its check if the labels allow one.

        `crystal` is the state's own crystal, from which its energy counts.
        """


def rms_force(frames: Sequence[Frame]) -> float:
    """Returns the RMS of the force components that a fit compares, in eV/Å."""
    forces = [as_compared(x, x.forces) for x in frames if x.forces is not None]
    return float(np.sqrt(np.mean(np.concatenate(forces) ** 2))) if forces else 0.0


def _less_the_solvents_error(items: list[Comparison]) -> list[Comparison]:
    """Takes back the share of a solution's shift of forces that the ions' terms have made up for.

    The rest is the classical solvent's own error, which no fit can change.
    """
    unshifted = [replace(x, reference=with_unshifted_forces(x.reference)) for x in items]
    misses, others = (np.concatenate([x.error("force") for x in y]) for y in (items, unshifted))
    if not (shift := misses - others).any():
        return items
    share = float(np.clip(misses @ shift / (shift @ shift), 0, 1))
    return [replace(x, reference=with_unshifted_forces(x.reference, share)) for x in items]


@dataclass(frozen=True)
class Forces(LabelCheck):
    """The force RMSE, which may be a `share` of the RMS force, and always `floor` eV/Å.

    Where molecules count by their net force and torque, large pulls nearly cancel, and `net_share`
    holds instead.
    """

    share: float = 0.25
    net_share: float = 0.5
    floor: float = 0.02

    def judge(
        self, own: Samples, crystal: Samples | None, settings: ValidateSettings, errors: StateErrors
    ) -> Check:
        """Checks the forces."""
        items = _less_the_solvents_error(own.items)
        size, error = rms_force([x.reference for x in items]), summarise(items)["force_rmse"] or 0.0
        share = self.net_share if classical_atoms(own.frames[0]).any() else self.share
        given = own.state.settings.max_force_error or settings.max_force_error
        limit = given or max(share * size, self.floor)
        errors.force_rmse, errors.rms_force, errors.force_limit = error, size, limit
        finding = (
            f"{error:.3f} eV/Å RMSE on {errors.frames} fresh frames, "
            f"{error / max(size, 1e-12):.0%} of the forces; the limit is {limit:.3f}"
        )
        return judged(CheckKind.FORCES, error <= limit, finding, remedy=REMEDY)


@dataclass(frozen=True)
class IonForces(LabelCheck):
    """The net force on each kind of ion, whose RMSE may be a `share` of its RMS."""

    share: float = Forces.net_share

    def judge(
        self, own: Samples, crystal: Samples | None, settings: ValidateSettings, errors: StateErrors
    ) -> Check | None:
        """Checks the ions, if there are any."""
        squares, model = dict[str, list[list[float]]](), own.state.model
        for x in (x for x in own.items if x.reference.forces is not None):
            sites = BindingSites(model, build_system(model, x.reference))
            both = np.array([x.error("force").reshape(-1, 3), x.reference.forces])
            for n in np.flatnonzero(sites.totals):
                net = both[:, sites.units[n]].sum(axis=1)
                squares.setdefault(sites.names[n], []).append(np.mean(net**2, axis=1).tolist())
        errors.ions = {x: np.sqrt(np.mean(squares[x], axis=0)).tolist() for x in sorted(squares)}
        each = (
            f"{x} {miss:.3f} eV/Å ({miss / size:.0%})" for x, (miss, size) in errors.ions.items()
        )
        finding = f"RMSE of {', '.join(each)}; the limit is {self.share:.0%} of their forces"
        good = all(miss <= self.share * size for miss, size in errors.ions.values())
        return judged(CheckKind.IONS, good, finding, remedy=REMEDY) if squares else None


@dataclass(frozen=True)
class Pressure(LabelCheck):
    """A liquid's mean pressure error, as the error of density that follows from it.

    Attributes:
        otherwise: The status of a miss.
        softest: The most compressibility that is believed, in 1/GPa, as a box may still be
            shrinking from its packing. Water has 0.45.
        share: The allowed error of the density.
        fluctuation: S(0) = N var(V) / V² of a dense liquid, which is the least that is assumed. In
            a short run the barostat may not swing so far.
    """

    otherwise: Status = "warn"
    softest: float = np.inf
    share: float = 0.05
    fluctuation: float = 0.05

    def judge(
        self, own: Samples, crystal: Samples | None, settings: ValidateSettings, errors: StateErrors
    ) -> Check | None:
        """Checks the pressure, if the frames have stresses and differ in volume."""
        stresses = [x.error("stress") for x in own.items]
        volumes = np.array([frame.volume for frame in own.frames])
        if not all(map(len, stresses)) or not np.ptp(volumes):
            return None
        pressure = -float(np.mean([x[:3] for x in stresses]))
        least = self.fluctuation * volumes.mean() ** 2 / len(units_of(own.frames[0]))
        softness = max(volumes.var(ddof=1), least) / (
            volumes.mean() * BOLTZMANN * own.state.temperature
        )
        density = float(np.expm1(-pressure * min(softness, self.softest * GPA_PER_EV_A3)))
        errors.pressure_error, errors.density_error = GPA_PER_EV_A3 * pressure, density
        finding = (
            f"it errs by {errors.pressure_error:+.2f} GPa, which puts its density roughly "
            f"{density:+.0%} from that of the labels"
        )
        remedy = "If you know the liquid's density, run it at that, in NVT."
        return judged(
            CheckKind.PRESSURE, abs(density) <= self.share, finding, self.otherwise, remedy
        )


@dataclass(frozen=True)
class Energy(LabelCheck):
    """The mean energy, against the crystal's if the state has one, and else against the fit's zero.

    Attributes:
        floor: It may always err by this many eV/atom.
        gap_share: Or by this share of its height above the crystal. That holds a heat of fusion to
            about 4%.
        excess_share: Or by this share of what lies beyond the heat of its vibrations.
        heat_share: Or, if it has no crystal, by this share of that heat, which is the least height
            that it could have above one.
    """

    floor: float = 0.003
    gap_share: float = 0.025
    excess_share: float = 0.1
    heat_share: float = 0.0

    def least_limit(self, own: Samples, error_bar: float) -> float:
        """Returns the error in eV/atom that is allowed, whatever the height above the crystal."""
        return self.floor

    def judge(
        self, own: Samples, crystal: Samples | None, settings: ValidateSettings, errors: StateErrors
    ) -> Check | None:
        """Checks the energy, unless it is that crystal itself, and so the zero."""
        misses = [x.energy_errors for x in (own, crystal) if x]
        if crystal is own or min(map(len, misses)) < FEWEST_FRAMES:
            return None
        error = float(misses[0].mean() - sum(x.mean() for x in misses[1:]))
        bar = float(np.sqrt(sum(x.var(ddof=1) / len(x) for x in misses)))
        limit = self.least_limit(own, bar)
        finding = f"it errs by {1000 * error:+.1f} ± {1000 * bar:.1f} meV/atom"
        if crystal:
            gap, name = own.energy - crystal.energy, crystal.state.name
            excess = gap - 1.5 * BOLTZMANN * (own.state.temperature - crystal.state.temperature)
            limit = max(limit, self.gap_share * abs(gap), self.excess_share * abs(excess))
            errors.crystal, errors.energy_above_crystal = name, gap
            finding = f"the labels put it {1000 * gap:.0f} meV/atom above {name}, and {finding}"
        else:
            limit = max(limit, self.heat_share * 1.5 * BOLTZMANN * own.state.temperature)
        limit = own.state.settings.max_energy_error or settings.max_energy_error or limit
        errors.energy_error, errors.energy_error_bar, errors.energy_limit = error, bar, limit
        finding += f"; the limit is {1000 * limit:.1f}"
        return judged(CheckKind.ENERGY, abs(error) <= limit, finding, remedy=REMEDY)


@dataclass(frozen=True)
class EnergyPerIon(Energy):
    """A solution's mean energy, which may err by `per_ion` eV for each of its ions."""

    per_ion: float = 0.05

    def least_limit(self, own: Samples, error_bar: float) -> float:
        """Returns that, or three error bars, as a few samples of a dilute box resolve no more."""
        model, frame = own.state.model, own.frames[0]
        ions = np.count_nonzero(BindingSites(model, build_system(model, frame)).totals)
        return max(self.per_ion * int(ions) / len(frame), min(3 * error_bar, self.floor))
