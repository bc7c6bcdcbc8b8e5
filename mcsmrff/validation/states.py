"""The states that a force field is made for and judged in, as the project gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ase.build import bulk
from ase.data import atomic_numbers, reference_states

from mcsmrff.errors import McsmrffError
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import holds_solution
from mcsmrff.forcefield.system import build_system, submodel_for
from mcsmrff.formats.frames import expand
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.generation.seeds import read_seeds
from mcsmrff.progress import logger
from mcsmrff.settings.named_structures import named_structures, state_structures
from mcsmrff.settings.project import Project
from mcsmrff.settings.states import StateSettings
from mcsmrff.settings.structures import StructureSettings
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.disorder import DISORDERED
from mcsmrff.structures.formulas import chemical_name, composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.order import is_crystalline
from mcsmrff.structures.origins import solid_atoms

FROM_THE_DATA = 3
NOTHING_KNOWN = StructureSettings(path="unnamed")
NOTHING_ASKED = StateSettings(path="unnamed")


@dataclass(frozen=True)
class Kind:
    """How a kind of state is run, and what it must do."""

    name: str
    coupling: str | None  # of the barostat, as in `Conditions`. None keeps the cell
    flows: bool = False
    heat: float = (
        0.0  # its temperature, as a share of that at which quick heating melts the crystal
    )
    labels: int = 1  # its share of each round's fresh frames
    # Its energy above the crystal may err by this many eV/atom, or by this share of what lies
    # beyond the heat of its vibrations.
    energy_floor: float = 0.003
    excess_share: float = 0.1
    solvated: bool = False  # its ions lie in a liquid, so it runs with any `constraints.lmp`


KINDS = {
    kind.name: kind
    for kind in (
        Kind("crystal", "aniso", energy_floor=0.01),
        Kind("hot", "aniso", heat=0.7),
        Kind("vacancies", "aniso", heat=0.6),
        Kind("surface", "plane", heat=0.5),
        Kind("melt", "iso", flows=True, labels=2, excess_share=0.0),
        Kind("liquid", "iso", flows=True, labels=2, excess_share=0.0),
        Kind("solution", "iso", flows=True, labels=2, solvated=True),
        Kind("interface", "aniso", flows=True, labels=2, solvated=True),
        Kind("cluster", None, energy_floor=0.025),
    )
}


@dataclass(frozen=True)
class State:
    """A structure with its conditions, in K and bar. `model` is the force field as it needs it."""

    name: str
    frame: Frame
    model: ForceField
    kind: Kind
    temperature: float
    pressure: float
    settings: StructureSettings = NOTHING_KNOWN  # what is known of it
    declared: StateSettings = NOTHING_ASKED

    @property
    def derived(self) -> bool:
        """Whether it was made from another state's crystal, and so has no shape of its own."""
        return self.declared.of is not None

    @property
    def has_molecules(self) -> bool:
        """Whether it has molecules, whose many shallow minima a small strain may tip between."""
        return len(build_system(self.model, self.frame).frame.bonds) > 0

    @property
    def is_disordered(self) -> bool:
        """Whether it is one arrangement of partly occupied sites, and so has no one minimum."""
        return DISORDERED in self.frame.info

    @property
    def coupling(self) -> str | None:
        """The barostat's coupling. A given slab or wire keeps its cell, as it may face any way."""
        return self.kind.coupling if self.derived or is_bulk(self.frame) else None


def given_states(run: Run, further: Sequence[Frame] = ()) -> list[State]:
    """The states with a path, the named structures and the seeds.

    Without any, the best of the training frames.
    """
    project = _without_lost_files(run.project)
    settings, validation = project.settings, project.settings.validation
    entries, asked = settings.structures, settings.states
    found = [(x, y, NOTHING_KNOWN, asked[x]) for x, y in state_structures(project).items()]
    found += [(x, y, entries[x], NOTHING_ASKED) for x, y in named_structures(project).items()]
    paths = [x.path for x in entries.values()] + [x.path for x in asked.values()]
    named_seeds = {Path(path).stem for path in paths if path}
    unnamed = [(Path(frame.source.split(",")[0]).stem, frame) for frame in further]
    unnamed += [
        (x.name, x.frame)
        for x in read_seeds(project)
        if x.settings.md and x.name not in named_seeds
    ]
    if not (found or unnamed):
        unnamed = _from_the_data(run.dataset.train) or _elemental_crystals(run.model)
    states: dict[str, State] = {}
    for name, frame, known, declared in found + [
        (*x, NOTHING_KNOWN, NOTHING_ASKED) for x in unnamed
    ]:
        if name in states or (name in asked and asked[name].of):
            name += f" ({len(states) + 1})"
        if len(frame) > 1 or frame.periodic:
            frame = replace(frame.unlabelled(), source=name)
            model = _for_frame(run.model, frame)
            kind = _kind_of(project, name, model, frame, declared.kind)
            temperature = declared.temperature or known.temperature or validation.temperature
            pressure = validation.pressure if declared.pressure is None else declared.pressure
            states[name] = State(name, frame, model, kind, temperature, pressure, known, declared)
    _check_parents(project, states)
    return list(states.values())


def _kind_of(
    project: Project, name: str, model: ForceField, frame: Frame, stated: str | None
) -> Kind:
    if not is_bulk(frame):
        found = "surface" if frame.periodic else "cluster"
    elif solid_atoms(frame).any():
        found = "interface"
    elif holds_solution(model, frame, may_look_ordered=stated == "solution"):
        found = "solution"
    else:
        found = "crystal" if is_crystalline(frame) else "liquid"
    if stated and stated != found and not {stated, found} <= {"crystal", "liquid", "solution"}:
        message = f"its structure is a {found}, and cannot be a {stated}. Leave `kind` out."
        raise project.error(("states", name, "kind"), message)
    if stated == "solution" != found:
        message = "a solution has ions among typed, neutral molecules. Write `liquid`."
        raise project.error(("states", name, "kind"), message)
    return KINDS[stated or found]


def _check_parents(project: Project, states: dict[str, State]) -> None:
    for name, entry in project.settings.states.items():
        parent = states.get(entry.of or "")
        if entry.of is not None and (parent is None or parent.kind.name != "crystal"):
            message = f"{entry.of} does not look like a crystal. If it is, give it `kind: crystal`."
            raise project.error(("states", name, "of"), message)


def _for_frame(model: ForceField, frame: Frame) -> ForceField:
    whole = with_solvent_types(submodel_for(model, frame), [frame])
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
    kept = {name: entry for name, entry in settings.structures.items() if found(entry.path)}
    structures = {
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
    update = {"structures": structures, "generate": generate, "model": model}
    return replace(project, settings=settings.model_copy(update=update))


def _from_the_data(frames: Sequence[Frame]) -> list[tuple[str, Frame]]:
    """The lowest in energy of each of the commonest clusters and crystal compositions."""
    families: dict[object, list[Frame]] = {}
    for frame in frames:
        families.setdefault(composition(frame), []).append(frame)
    common = sorted(families.values(), key=len, reverse=True)[:FROM_THE_DATA]
    best = [min(x, key=lambda f: (f.energy is None, (f.energy or 0) / len(f))) for x in common]
    return [(chemical_name(frame), frame) for frame in best]


def _elemental_crystals(model: ForceField) -> list[tuple[str, Frame]]:
    (element, *others) = model.bare_elements or {"X"}
    symmetry = (reference_states[atomic_numbers[element]] or {}).get("symmetry")
    if others or model.molecular or symmetry not in ("diamond", "fcc", "bcc", "hcp"):
        return []
    return [(f"{symmetry} {element}", Frame.from_atoms(bulk(element, cubic=symmetry != "hcp")))]
