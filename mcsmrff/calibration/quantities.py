"""The measured values that a project gives, as quantities that MD can read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from mcsmrff.dynamics.runner import Runner
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.fitting.run_folder import Run
from mcsmrff.properties.amorphous import enlarged
from mcsmrff.properties.fusion import HeatOfFusion, MeltingTemperature
from mcsmrff.properties.glass import GlassDensity
from mcsmrff.properties.readings import Measurable, Reading
from mcsmrff.properties.solvent_density import SolventDensity
from mcsmrff.properties.thermal import Density, LatticeConstant, Modulus
from mcsmrff.settings.project import Project, Settings
from mcsmrff.settings.state_structures import cooling_of
from mcsmrff.states import kinds
from mcsmrff.states.given import crystals_among, derived_states, given_states
from mcsmrff.states.state import State
from mcsmrff.structures.crystals import lattice_of

OF_CRYSTALS = ("lattice", "elastic", "melting_point")


@dataclass
class Quantities:
    """What has been measured. Only the states `aimed_at` have a weight, and give targets."""

    measurables: list[Measurable] = field(default_factory=list)
    heats: list[HeatOfFusion] = field(default_factory=list)
    aimed_at: set[str] = field(default_factory=set)


def has_measured_values(settings: Settings) -> bool:
    """Says whether any state gives one."""
    return any(entry.measured.given for entry in settings.states.values())


def measured_states(run: Run, runner: Runner, readings: dict[str, Reading]) -> list[State]:
    """Returns the states that have measured values.

    A melt that has been read before goes on from there, and no crystal is heated for it.
    """
    given, settings, known = given_states(run), run.project.settings, []
    wanted = {name: x for name, x in settings.states.items() if x.of and x.measured.given}
    for name, entry in list(wanted.items()):
        last = next((x for key, x in readings.items() if key.startswith(f"{name}, density")), None)
        if last:
            crystal = next(x for x in given if x.name == entry.of)
            frame, kind = last.averages[0].frames()[-1], kinds.DERIVED[wanted.pop(name).kind or ""]
            kelvin = entry.temperature or entry.measured.temperature or 0.0
            bar = crystal.pressure if entry.pressure is None else entry.pressure
            known.append(State(name, frame, crystal.model, kind, kelvin, bar, entry))
    project = replace(run.project, settings=settings.model_copy(update={"states": wanted}))
    states = [*given, *known, *derived_states(project, given, runner)]
    return [state for state in states if state.settings.measured.given]


def quantities_of(project: Project, states: Sequence[State], melts: bool = True) -> Quantities:
    """Makes the quantities of those states' measured values.

    Only if it `melts` are there melting points and glasses, which are slow and need a sound melt.
    """
    found, crystals = Quantities(), [x.name for x in crystals_among(states)]
    for state in states:
        measured, specimen = state.settings.measured, state.specimen(project.settings)
        for key in (x for x in measured.given if x in OF_CRYSTALS and state.name not in crystals):
            message = f"this is for a crystal, and the state is a {state.kind.name}. Remove it."
            raise project.error(("states", state.name, "measured", key), message)
        kelvin = measured.temperature or state.temperature
        specimen = replace(specimen, conditions=replace(specimen.conditions, temperature=kelvin))
        if melts or state.kind is not kinds.GLASS:
            found.measurables += _at_its_temperature(state, specimen, project.settings)
        if measured.melting_point and melts:
            limits = project.settings.validation.melting_tolerance, 0.007
            melting = MeltingTemperature(
                specimen, "melting point", "K", measured.melting_point, *limits
            )
            found.measurables.append(melting)
            found.heats.append(HeatOfFusion(melting, 1000 * (measured.heat_of_fusion or 0.0)))
        found.aimed_at |= {state.name} if state.settings.weight else set()
    return found


def _at_its_temperature(
    state: State, specimen: Specimen, settings: Settings
) -> Iterator[Measurable]:
    """Yields a state's quantities, each with the verdict's limit and a far smaller tolerance."""
    measured, limits, flows = state.settings.measured, settings.validation, state.kind.flows
    at = f" at {specimen.conditions.temperature:g} K"
    if measured.density:
        bounds = limits.density_tolerance, 0.003
        if state.settings.composition:
            specimen = enlarged(specimen, state.settings, settings, settings.calibrate.atoms)
        quantity = specimen, f"density{at}", "g/cm³", measured.density, *bounds
        if state.kind is kinds.GLASS:
            yield GlassDensity(*quantity, cooling=cooling_of(state.settings, settings))
        elif state.kind is kinds.SOLVENT:
            yield SolventDensity(*quantity)
        else:
            yield Density(*quantity, flows)
    given = lattice_of(state.frame)
    for axis, length in enumerate(measured.lattice):
        every = tuple(map(float, given * measured.lattice / given[: len(measured.lattice)]))
        name, bounds = f"{'abc'[axis]}{at}", (limits.lattice_tolerance, 0.0015)
        yield LatticeConstant(specimen, name, "Å", length, *bounds, axis=axis, lattice=every)
    moduli: dict[str, tuple[float, tuple[float, ...], tuple[float, ...]]] = {}
    if measured.bulk_modulus:
        swelling = (1 / 3,) * 3 + (0.0,) * 3
        moduli["bulk modulus"] = measured.bulk_modulus, swelling, swelling
    for name, value in measured.elastic.items():
        stress, strain = (tuple(float(n == int(x)) for n in range(1, 7)) for x in name[1:])
        moduli[name] = value, strain, stress
    for name, (value, strain, stress) in moduli.items():
        bounds = limits.property_tolerance, 0.04
        yield Modulus(
            specimen, name + at, "GPa", value, *bounds, flows, strain=strain, stress=stress
        )
