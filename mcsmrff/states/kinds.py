"""The kinds of state. All that differs between them stands here."""

from dataclasses import replace

from mcsmrff.properties.amorphous import GlassSurvey, LiquidSurvey
from mcsmrff.properties.cohesion import Cohesion, EnergiesAbove, PhaseEnergy
from mcsmrff.properties.defects import Hops, Surfaces, VacancyFormation
from mcsmrff.properties.lattice import CompetingLattices, EquationOfState, LatticeAndModuli
from mcsmrff.properties.monolayer import SheetLattice, SheetRelaxation
from mcsmrff.properties.relaxation import ClusterRelaxation, CrystalRelaxation
from mcsmrff.properties.vibrations import NormalModes, PhononSpectrum
from mcsmrff.states.builders import HoledCell, HotCell, MoltenCell, Slabs
from mcsmrff.states.explorations import Heating, Quench, RandomCells, Relaxing, Repacking, Trial
from mcsmrff.states.label_errors import Energy, EnergyPerIon, Forces, IonForces, Pressure
from mcsmrff.states.order_checks import (
    DoesNotBoil,
    Flows,
    KeepsCoordination,
    KeepsMeanCoordination,
    KeepsSize,
    StaysTogether,
    keeps_order,
)
from mcsmrff.states.solution_checks import IonsHaveShells, SolidHolds
from mcsmrff.states.state import Kind

EVERY_ENSEMBLE, AT_FIXED_CELL = ("NVE", "NVT", "NPT"), ("NVE", "NVT")

# The kinds whose structure the project gives.
CRYSTAL = Kind(
    "crystal",
    "aniso",
    EVERY_ENSEMBLE,
    explorations=(Trial(), Heating(), Relaxing(with_cell=True), RandomCells()),
    run_checks=(keeps_order, KeepsCoordination(by_site=True), KeepsSize()),
    label_checks=(Forces(), Energy(floor=0.01)),
    relaxation=CrystalRelaxation,
    properties=(
        *(LatticeAndModuli(), Cohesion(), EnergiesAbove(per_atom=True), PhononSpectrum()),
        *(PhaseEnergy(), VacancyFormation(), Hops(), Surfaces()),
        *(EquationOfState(), CompetingLattices()),
    ),
    has_small_cell=True,
)
# One arrangement of partly occupied sites has no one minimum, no typical site, and 21 elastic
# constants that belong to it alone.
DISORDERED_CRYSTAL = replace(
    CRYSTAL,
    explorations=(Trial(), Heating()),
    run_checks=(keeps_order, KeepsMeanCoordination(), KeepsSize(by_density=True)),
    properties=(LatticeAndModuli(with_constants=False), Cohesion(), EnergiesAbove(per_atom=True)),
    has_small_cell=False,
)
CLUSTER = Kind(
    "cluster",
    "aniso",
    AT_FIXED_CELL,
    explorations=(Trial(), Heating(), Relaxing()),
    run_checks=(StaysTogether(), KeepsCoordination(strongest_only=True)),
    label_checks=(Forces(), Energy(floor=0.025)),
    relaxation=ClusterRelaxation,
    properties=(Cohesion(), EnergiesAbove(per_atom=False), NormalModes()),
)
# A given slab or wire keeps its cell, as it may face any way.
GIVEN_SURFACE = Kind(
    "surface",
    "aniso",
    AT_FIXED_CELL,
    explorations=(Trial(), Heating(), Relaxing()),
    run_checks=(KeepsCoordination(),),
    label_checks=(Forces(), Energy()),
)
MONOLAYER = replace(
    GIVEN_SURFACE,
    name="monolayer",
    coupling="plane",
    ensembles=EVERY_ENSEMBLE,
    run_checks=(keeps_order, KeepsCoordination(by_site=True)),
    relaxation=SheetRelaxation,
    properties=(SheetLattice(), PhononSpectrum()),
)
LIQUID = Kind(
    "liquid",
    "iso",
    EVERY_ENSEMBLE,
    explorations=(Trial(), Heating()),
    run_checks=(Flows("warn"), KeepsSize(by_density=True)),
    label_checks=(Forces(), Pressure(), Energy(excess_share=0.0, heat_share=Energy.gap_share)),
    survey=LiquidSurvey(),
    flows=True,
    settles=True,
    labels=2,
)
# Calibration may change the size of its atoms, which no other state lets it.
SOLVENT = replace(LIQUID, name="solvent", survey=None, constrained=True)
SOLUTION = replace(
    LIQUID,
    name="solution",
    run_checks=(Flows("warn"), KeepsSize(by_density=True, estimated=True), IonsHaveShells()),
    label_checks=(Forces(), IonForces(), Pressure("fail", softest=0.8), EnergyPerIon()),
    survey=None,  # its check of the shells has analysed it
    constrained=True,
)
INTERFACE = replace(
    SOLUTION,
    name="interface",
    coupling="aniso",
    run_checks=(SolidHolds(), KeepsSize(by_density=True, estimated=True), IonsHaveShells()),
    label_checks=(Forces(), IonForces(), Pressure(), Energy()),
    own_size=True,
)

# The kinds that are made from a crystal. They run only under their own conditions, and are hot
# already. Their ions' partners come and go, so no coordination is checked.
HOT = Kind(
    "hot",
    "aniso",
    ("NPT",),
    explorations=(Trial(), Heating(1.25)),
    run_checks=(keeps_order,),
    label_checks=(Forces(), Energy()),
    builder=HotCell(heat=0.7),
    own_size=True,
    has_small_cell=True,
    settles=True,
)
VACANCIES = replace(HOT, name="vacancies", builder=HoledCell(heat=0.6), has_small_cell=False)
SURFACE = replace(VACANCIES, name="surface", coupling="plane", builder=Slabs(heat=0.5))
MELT = replace(
    HOT,
    name="melt",
    coupling="iso",
    explorations=(*HOT.explorations, Quench()),
    run_checks=(Flows("fail"), DoesNotBoil()),
    label_checks=LIQUID.label_checks,
    builder=MoltenCell(),
    survey=LIQUID.survey,
    flows=True,
    labels=2,
)

# The kinds that are packed from a composition. A melt may be viscous at the temperature given.
# The states span the temperatures already, so it is heated little.
MIXED_MELT = replace(
    MELT,
    explorations=(Trial(), Heating(1.1), Quench(), Repacking()),
    run_checks=(Flows("warn"), DoesNotBoil()),
    builder=None,
)
# A glass is one arrangement of many, so its energy counts like another crystal's. It is heated to
# about where it softens.
GLASS = replace(
    MIXED_MELT,
    name="glass",
    explorations=(Trial(), Heating(4.0)),
    run_checks=(DoesNotBoil(),),
    label_checks=CRYSTAL.label_checks,
    survey=GlassSurvey(),
    flows=False,
    has_small_cell=False,
    labels=1,
)

GIVEN = {
    x.name: x
    for x in (CRYSTAL, CLUSTER, GIVEN_SURFACE, MONOLAYER, LIQUID, SOLVENT, SOLUTION, INTERFACE)
}
DERIVED = {x.name: x for x in (HOT, VACANCIES, SURFACE, MELT)}
OF_A_COMPOSITION = {"melt": MIXED_MELT, "liquid": MIXED_MELT, "glass": GLASS}
CRYSTALS = (CRYSTAL, DISORDERED_CRYSTAL)
