"""A run's states: those that its project gives, and those that are made from their crystals."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ase.build import bulk
from ase.data import atomic_numbers, reference_states

from mcsmrff.dynamics.runner import Failure, Runner
from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import makeup_of
from mcsmrff.forcefield.system import build_system, submodel_for
from mcsmrff.formats.frames import expand
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.generation.seeds import read_seeds
from mcsmrff.progress import logger
from mcsmrff.properties.glass import Vitrifying
from mcsmrff.properties.supercells import Supercells
from mcsmrff.properties.superheating import melted
from mcsmrff.settings.project import Project
from mcsmrff.settings.state_structures import cooling_of, state_structures
from mcsmrff.settings.states import StateSettings
from mcsmrff.states import kinds
from mcsmrff.states.state import NOTHING_GIVEN, Kind, State
from mcsmrff.structures.crystals import as_monolayer
from mcsmrff.structures.disorder import DISORDERED
from mcsmrff.structures.formulas import chemical_name, composition
from mcsmrff.structures.frame import Frame


def given_states(run: Run, further: Sequence[Frame] = ()) -> list[State]:
    """Returns the states that have a structure of their own, the seeds, and the `further` ones.

    Without any, it takes the best of the training frames.
    """
    project = _without_lost_files(run.project)
    entries, validation = project.settings.states, project.settings.validation
    found = [(name, frame, entries[name]) for name, frame in state_structures(project).items()]
    named_seeds = {Path(x.path).stem for x in entries.values() if x.path}
    unnamed = [(Path(frame.source.split(",")[0]).stem, frame) for frame in further]
    seeds = (x for x in read_seeds(project) if x.settings.md and x.name not in named_seeds)
    unnamed += [(seed.name, seed.frame) for seed in seeds]
    if not (found or unnamed):
        unnamed = _from_the_data(run.dataset.train) or _elemental_crystals(run.model)
    states: dict[str, State] = {}
    for name, frame, entry in found + [(*x, NOTHING_GIVEN) for x in unnamed]:
        if name in states or (name in entries and entries[name].of):
            name += f" ({len(states) + 1})"
        if len(frame) > 1 or frame.periodic:
            frame = replace(frame.unlabelled(), source=name)
            model = _for_frame(run.model, frame)
            kind = _kind_of(project, name, model, frame, entry)
            frame = as_monolayer(frame) or frame if kind is kinds.MONOLAYER else frame
            measured_at = entry.measured.temperature if entry.composition else None
            temperature = entry.temperature or measured_at or validation.temperature
            pressure = validation.pressure if entry.pressure is None else entry.pressure
            fitted = run.uncalibrated and _for_frame(run.uncalibrated, frame)
            states[name] = State(name, frame, model, kind, temperature, pressure, entry, fitted)
    _check_parents(project, states)
    return list(states.values())


def derived_states(project: Project, given: Sequence[State], runner: Runner) -> list[State]:
    """Builds the states that the project makes from the `given` crystals."""
    settings, parents = project.settings, {state.name: state for state in given}
    entries = [
        (name, entry, parents[entry.of], kind, kind.builder)
        for name, entry in settings.states.items()
        if entry.of is not None and (kind := kinds.DERIVED[entry.kind or ""]).builder
    ]
    heated = {x.of for _, x, *_, builder in entries if builder and builder.needs_heating(x)}
    molten = melted([x.specimen(settings) for x in given if x.name in heated], settings, runner)
    states, cells = [], Supercells(settings.refine.max_atoms)
    for name, entry, crystal, kind, builder in entries:
        assert builder is not None
        kelvin = entry.temperature or entry.measured.temperature
        if kelvin is None:
            found = builder.temperature(
                molten[crystal.name], crystal.settings.measured.melting_point
            )
            kelvin = max(round(found, -1), crystal.temperature)
        bar = crystal.pressure if entry.pressure is None else entry.pressure
        built = builder.structures(
            crystal.specimen(settings), entry, cells, molten.get(crystal.name)
        )
        for ending, frame in built.items():
            frame = replace(frame, source=name + ending)
            own = State(frame.source, frame, crystal.model, kind, kelvin, bar, entry)
            states.append(replace(own, uncalibrated=crystal.uncalibrated))
        if not built and entry.required:
            raise project.error(("states", name), f"it cannot be built, as {builder.obstacle}.")
        if not built:
            logger.warning("The state %s is left out, as %s.", name, builder.obstacle)
    return states


def all_states(run: Run, runner: Runner) -> list[State]:
    """Returns the given states, and then the derived ones."""
    return completed(run.project, given_states(run), runner)


def completed(project: Project, given: Sequence[State], runner: Runner) -> list[State]:
    """Quenches the glasses among the `given` states, and adds the derived states.

    A glass that does not survive stays as it was packed. Its survey then fails.
    """
    settings, glasses = project.settings, [x for x in given if x.kind is kinds.GLASS]
    runs = [Vitrifying(x.specimen(settings), cooling_of(x.settings, settings)) for x in glasses]
    quenched = {
        state.name: replace(state, frame=found.onto(state.frame).unlabelled())
        for state, found in zip(glasses, runner.run("Quenching", runs), strict=True)
        if not isinstance(found, Failure)
    }
    return [quenched.get(x.name, x) for x in given] + derived_states(project, given, runner)


def crystals_among(states: Sequence[State]) -> list[State]:
    """Picks the given crystals."""
    return [state for state in states if state.kind in kinds.CRYSTALS]


def _kind_of(
    project: Project, name: str, model: ForceField, frame: Frame, entry: StateSettings
) -> Kind:
    stated = entry.kind
    if entry.composition:
        return kinds.OF_A_COMPOSITION[stated or "melt"]
    found: str = makeup_of(model, frame, declared_solution=stated == "solution").phase
    if stated != "surface" and as_monolayer(frame):
        found = "monolayer"
    if (
        stated
        and stated != found
        and not {stated, found} <= {"crystal", "liquid", "solution", "solvent"}
    ):
        message = f"its structure is a {found}, and cannot be a {stated}. Leave `kind` out."
        raise project.error(("states", name, "kind"), message)
    if stated == "solution" != found:
        message = "a solution has ions among typed, neutral molecules. Write `liquid`."
        raise project.error(("states", name, "kind"), message)
    kind = kinds.GIVEN[stated or found]
    return kinds.DISORDERED_CRYSTAL if kind is kinds.CRYSTAL and DISORDERED in frame.info else kind


def _check_parents(project: Project, states: dict[str, State]) -> None:
    crystals = [None, *(state.name for state in crystals_among(list(states.values())))]
    for name, entry in project.settings.states.items():
        if entry.of not in crystals:
            message = f"{entry.of} does not look like a crystal. If it is, give it `kind: crystal`."
            raise project.error(("states", name, "of"), message)


def _for_frame(model: ForceField, frame: Frame) -> ForceField:
    whole = with_solvent_types(submodel_for(model, frame), [frame]).with_isotopes([frame])
    # A structure that cannot run is the user's to mend, and no finding.
    build_system(whole, frame).pairs(0.1)
    return whole


def _without_lost_files(project: Project) -> Project:
    """A run folder may have been moved away from the structures that its settings name."""

    def found(path: str | None) -> bool:
        try:
            return path is None or bool(expand(path))
        except McsmrffError:
            logger.warning("%s is not there, so nothing is checked on it.", path)
            return False

    settings = project.settings
    # A lost crystal's derived states would have nothing to be made from, so that is an error.
    parents = {entry.of for entry in settings.states.values()}
    kept = {name: x for name, x in settings.states.items() if name in parents or found(x.path)}
    states = {
        name: entry.model_copy(
            update={"energy_above": {x: gap for x, gap in entry.energy_above.items() if x in kept}}
        )
        for name, entry in kept.items()
    }
    generate, model = settings.generate, settings.model
    if generate:
        generate = generate.model_copy(
            update={"seeds": [x for x in generate.seeds if found(x.path)]}
        )
    if model:
        model = model.model_copy(update={"molecules": list(filter(found, model.molecules))})
    update = {"states": states, "generate": generate, "model": model}
    return replace(project, settings=settings.model_copy(update=update))


def _from_the_data(frames: Sequence[Frame], count: int = 3) -> list[tuple[str, Frame]]:
    """The lowest in energy of each of the `count` commonest clusters and crystal compositions."""
    families: dict[object, list[Frame]] = {}
    for frame in frames:
        families.setdefault(composition(frame), []).append(frame)
    common = sorted(families.values(), key=len, reverse=True)[:count]
    best = [min(x, key=lambda f: (f.energy is None, (f.energy or 0) / len(f))) for x in common]
    return [(chemical_name(frame), frame) for frame in best]


def _elemental_crystals(model: ForceField) -> list[tuple[str, Frame]]:
    (element, *others) = model.bare_elements or {"X"}
    symmetry = (reference_states[atomic_numbers[element]] or {}).get("symmetry")
    if others or model.molecular or symmetry not in ("diamond", "fcc", "bcc", "hcp"):
        return []
    return [(f"{symmetry} {element}", Frame.from_atoms(bulk(element, cubic=symmetry != "hcp")))]
