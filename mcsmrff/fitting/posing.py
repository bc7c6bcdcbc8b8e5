"""Turns a project's settings and frames into a `Problem`."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.fitting.objective import Example
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.space import ParameterSpace
from mcsmrff.fitting.targets import Target, guard, property_targets
from mcsmrff.forcefield.guesses import draft
from mcsmrff.forcefield.guesses.request import Request, RequestError
from mcsmrff.forcefield.mixing import merged
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.overrides import Override, apply_overrides
from mcsmrff.forcefield.parameters import Blueprint
from mcsmrff.forcefield.system import System, bind
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms.nonbonded import LennardJones, Nonbonded
from mcsmrff.formats.models import load_model
from mcsmrff.settings.examples import typed_examples
from mcsmrff.settings.model import ModelSettings
from mcsmrff.settings.named import named_structures
from mcsmrff.settings.project import Project
from mcsmrff.structures.frame import Frame

MOST_ELASTIC_ATOMS = 64
OTHER_STATE_WEIGHT = 0.01
# In eV/atom, the heat of about 2,300 K. Far above it, harmonic bonds and r⁻¹² walls cannot follow,
# and such frames would only spoil the ones that MD visits.
OPLS_WINDOW = 0.3
CLASH = 0.2  # eV


def pose(project: Project, frames: Sequence[Frame], start: ForceField | None = None) -> Problem:
    """`start` takes the place of the project's own."""
    settings = project.settings.model
    if settings is None:
        raise project.error(("model",), "this section is missing. Add it, with at least `form:`.")
    weights = _frame_weights(project, frames)
    frames = [frame for frame in frames if weights[frame] > 0]
    overrides = {name: Override(**item.model_dump()) for name, item in settings.parameters.items()}
    try:
        request = _request(project, settings, frames, start or starting_model(project))
        blueprint = draft(request, frames)
        apply_overrides(blueprint, overrides)
    except RequestError as error:
        raise project.error(("model", *error.place), str(error)) from None
    space = _checked_space(project, blueprint)
    model = space.model(space.centre)
    systems = [bind(model, frame) for frame in frames]
    named = project.settings.fit.weights.groups
    doubted = [
        frame
        for frame in (frames[n] for n in _other_oxidation_states(request, model, systems))
        if not {frame.group, frame.species} & named.keys()
    ]
    weights |= dict.fromkeys(doubted, OTHER_STATE_WEIGHT)
    remarks = [
        f"the formal charges do not add up to the total charge of {count} frames of {species}. "
        f"Fixed charges cannot follow a change of oxidation state, so they get the weight "
        f"{OTHER_STATE_WEIGHT}. Set another under fit.weights.groups."
        for species, count in Counter(frame.species for frame in doubted).items()
    ]
    window = project.settings.fit.weights.window or (OPLS_WINDOW if model.molecules else None)
    if window:
        for frame, height in _heights(frames).items():
            weights[frame] *= (window / max(height, window)) ** 3
    clashes = {
        x: _worst_clash(model, y) for x, y in zip(frames, systems, strict=True) if model.molecules
    }
    if clashing := {frame: energy for frame, energy in clashes.items() if energy > CLASH}:
        worst = max(clashing, key=clashing.__getitem__)
        weights |= {frame: weights[frame] * (CLASH / x) ** 2 for frame, x in clashing.items()}
        remarks.append(
            f"in {len(clashing)} frames two OPLS-AA atoms are far up their r⁻¹² wall, which no "
            f"fit can follow, so they get less weight. The worst is {worst.source}."
        )
    examples = list(map(Example, systems, (weights[frame] for frame in frames)))
    fit = project.settings.fit
    targets = [*guard(model, fit.guard), *_property_targets(project, model)]
    has_start = request.start is not None
    return Problem(space, examples, fit, project.settings.seed, has_start, targets, remarks=remarks)


def _property_targets(project: Project, model: ForceField) -> list[Target]:
    entries, frames = project.settings.structures, named_structures(project)
    compared = {other for entry in entries.values() for other in entry.energy_above}
    typed = {}
    for name, frame in frames.items():
        entry = entries[name]
        if name in compared or (entry.has_targets and entry.weight):
            try:
                typed[name] = bind(model, frame).frame
            except McsmrffError as error:
                raise project.error(("structures", name), str(error)) from None
        if (
            (entry.elastic or entry.bulk_modulus)
            and entry.weight
            and len(frame) > MOST_ELASTIC_ATOMS
        ):
            message = (
                f"a target on moduli takes a cell of up to {MOST_ELASTIC_ATOMS} atoms. Give the "
                "unit cell, or `weight: 0` to check them without fitting."
            )
            raise project.error(("structures", name), message)
    return list(property_targets(typed, entries))


def _other_oxidation_states(
    request: Request, model: ForceField, systems: Sequence[System]
) -> list[int]:
    """The frames whose stated charge contradicts the formal ones, such as Pb(IV) among Pb(II)."""
    if not model.molecular:
        return []
    formal = np.array([request.formal_charge(kind) for kind in model.types.values()])
    ionic = formal[[kind.label is None for kind in model.types.values()]]
    found = [
        number
        for number, system in enumerate(systems)
        if system.frame.charge is not None
        and abs(formal[system.type_indices].sum() - system.frame.charge) > 0.5
    ]
    # Otherwise the user's charges are partial ones, or none at all, and tell nothing.
    telling = ionic.any() and (ionic == ionic.round()).all() and len(found) < len(systems) / 2
    return found if telling else []


def _worst_clash(model: ForceField, system: System) -> float:
    """The largest repulsion between two atoms of molecules, which no fit can change."""
    lj, pairs = model.term(LennardJones), system.pairs(3.0)
    labelled = np.array([kind.label is not None for kind in model.types.values()])
    first, second = system.type_indices[pairs.i], system.type_indices[pairs.j]
    epsilon, sigma = lj.values[lj.row_table(model.type_names)[first, second]].T
    repulsion = 4 * epsilon * (sigma / pairs.distance) ** 12
    return float(
        repulsion[labelled[first] & labelled[second] & (pairs.separation == 0)].max(initial=0)
    )


def _heights(frames: Sequence[Frame]) -> dict[Frame, float]:
    """Each frame's energy per atom above the lowest of its species."""
    energies = {frame: frame.energy / len(frame) for frame in frames if frame.energy is not None}
    lowest: dict[str, float] = {}
    for frame, energy in energies.items():
        lowest[frame.species] = min(energy, lowest.get(frame.species, energy))
    return {frame: energy - lowest[frame.species] for frame, energy in energies.items()}


def _request(
    project: Project, settings: ModelSettings, frames: Sequence[Frame], start: ForceField | None
) -> Request:
    molecular = settings.form == "mcsmrff"
    examples = typed_examples(project) if molecular else []
    return Request(
        form=settings.form,
        reactive=list(dict.fromkeys(settings.reactive)),
        charges=settings.charges,
        nonbonded=Nonbonded(**settings.nonbonded.model_dump()),
        start=start,
        mixing=settings.mixing != "none",
        convention=settings.convention,
        opls=settings.opls.load([*frames, *examples]) if molecular else OplsTable(""),
        examples=examples,
        refit_bonded=settings.refit_bonded,
        fit_charges=settings.fit_charges,
    )


def starting_model(project: Project) -> ForceField | None:
    settings = project.settings.model
    if settings is None or not settings.start:
        return None
    species = settings.species if len(settings.start) == 1 else []
    return merged([load_model(path, species=species).plainly_named() for path in settings.start])


def _checked_space(project: Project, blueprint: Blueprint) -> ParameterSpace:
    """Refuses bounds within which the fit could reach a model that LAMMPS would not load."""
    place = ("model", "parameters")
    try:
        blueprint.keep_in_order()
        space = ParameterSpace(blueprint)
        models = [space.model(corner) for corner in (space.centre, space.lower)]
    except (ZeroDivisionError, OverflowError):
        raise project.error(place, "these values give an infinite energy. Check them.") from None
    for term in (term for model in models for term in model.terms):
        for key, fault in term.faults():
            message = f"they allow a {term.kind} entry {key_name(key)} in which {fault}."
            raise project.error(place, f"{message} Change the values or bounds.")
    return space


def _frame_weights(project: Project, frames: Sequence[Frame]) -> dict[Frame, float]:
    groups = project.settings.fit.weights.groups
    known = sorted({name for frame in frames for name in (frame.group, frame.species)})
    for name in groups:
        if name not in known:
            message = f"no training frame is in this group. {suggest(name, known)}"
            raise project.error(("fit", "weights", "groups", name), message)
    weights = {x: groups.get(x.group, groups.get(x.species, 1.0)) for x in frames}
    by_quantity = project.settings.fit.weights
    counted = (
        weight and getattr(by_quantity, quantity) and getattr(frame, quantity) is not None
        for frame, weight in weights.items()
        for quantity in ("energy", "forces", "stress")
    )
    if not any(counted):
        raise project.error(("fit", "weights"), "no label of the data has a weight. Raise one.")
    return weights
