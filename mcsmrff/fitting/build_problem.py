"""Turns a project's settings and frames into a `Problem`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial

from mcsmrff.data.opls_shift import with_unshifted_forces
from mcsmrff.data.reactions import Reaction, named_reactions
from mcsmrff.data.whole_sources import WholeSources
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.fitting.bond_order_trials import with_earned_bond_orders
from mcsmrff.fitting.corrections.plan import plan_corrections
from mcsmrff.fitting.energy_offsets import OffsetDesign
from mcsmrff.fitting.labels import TrainingFrame
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.problem import Problem
from mcsmrff.fitting.targets import (
    Guard,
    Target,
    Tolerances,
    energy_target,
    labelled_target,
    phases_target,
    property_targets,
    resting_targets,
)
from mcsmrff.fitting.weights import automatic_weights, group_weights
from mcsmrff.fitting.workers import local_cores
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.forcefield.guesses import parametrise, types_and_distances
from mcsmrff.forcefield.guesses.bond_orders import price_of
from mcsmrff.forcefield.guesses.request import ModelRequest, Override, RequestError
from mcsmrff.forcefield.guesses.tradeoff import tradeoff_for
from mcsmrff.forcefield.mixing import merged
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.parameters import Parametrisation
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.term import Key, key_name
from mcsmrff.formats.models import load_model
from mcsmrff.properties.elastic import resting_sets
from mcsmrff.properties.stored import stored_properties
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.model import ModelSettings
from mcsmrff.settings.project import Project
from mcsmrff.settings.state_structures import state_structures
from mcsmrff.settings.typed_molecules import typed_molecules
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import PHASE, ROLE, state_of


def build_problem(
    project: Project, frames: Sequence[Frame], held_out: Sequence[Frame] = (), *,
    tolerances: Tolerances | None = None, cluster_prior: float = 5.0, few_parameters: int = 20,
    most_elastic_atoms: int = 64,
) -> Problem:  # fmt: skip
    """Sets up the fit of a project's model to those frames.

    Args:
        held_out: Frames that only say which types of atom and which formulas there are.
        tolerances: Those of the targets, if not the usual ones.
        cluster_prior: The factor on the prior for ionic clusters alone. They show each pair over a
            short range only, and a pair curve can buy their binding energies with an odd shape
            outside it.
        few_parameters: So many always get the thorough search, which is then quick anyway.
        most_elastic_atoms: The largest cell for a target on moduli, which takes six frames for
            each atom.
    """
    tolerances = tolerances or Tolerances()
    project = with_guessed_keys(project, [*frames, *held_out], quiet=True)
    settings = project.settings.model
    if settings is None:
        raise project.error(("model",), "this section is missing. Add it, with at least `form:`.")
    weights = group_weights(project, frames)
    reactions = named_reactions(project, frames, held_out)
    frames = [frame for frame in frames if weights[frame] > 0]
    with _as_project_error(project):
        request = _request(project, settings, frames)
        base, distances = types_and_distances(request, frames)

    def space_with(further: Sequence[Key], bond_orders: bool = True) -> ParameterSpace:
        with _as_project_error(project):
            asked = replace(request, further_triplets=further, bond_orders=bond_orders)
            return _checked_space(project, parametrise(asked, base, distances))

    space = space_with(())
    model = space.model(space.centre)
    systems = [build_system(model, with_unshifted_forces(frame)) for frame in frames]
    systems = WholeSources().of(model, systems)
    fit, formal = project.settings.fit, _formal_charges(request, model)
    automatic, remarks = automatic_weights(fit.weights, model, systems, formal)
    with_energy = [system for system in systems if system.frame.energy is not None]
    remarks += OffsetDesign(model, with_energy, fit.offsets).remarks()
    if changed := space.parametrisation.changed_entries:
        remarks.append(
            "the fit does not begin exactly at model.start, because it keeps the two "
            f"directions of a pair equal: {first_few(changed, 6)}."
        )
    factors = (automatic * [weights[x] for x in frames]).tolist()
    examples = list(map(TrainingFrame, systems, factors))
    targets = _property_targets(project, model, tolerances, most_elastic_atoms)
    targets += _reaction_targets(model, reactions, tolerances.reaction)
    targets += _crystal_targets([x.frame for x in systems], bool(fit.weights.stress), tolerances)
    labelled = stored_properties([x.frame for x in systems])
    targets += [labelled_target(x, 1.0, tolerances.labelled) for x in labelled.values()]
    has_start, tradeoff = request.start is not None, request.tradeoff
    thorough = tradeoff is None or len(space.names) <= few_parameters
    seed = project.settings.seed
    if model.molecular and not model.molecules and distances.clusters_only:
        fit = fit.model_copy(update={"prior": cluster_prior * fit.prior})
    guarded = [*Guard(fit.guard).targets(model), *targets]
    problem = Problem(space, examples, fit, seed, has_start, guarded, thorough, remarks=remarks)
    if FORMS[settings.form].corrects:
        lean = partial(space_with, (), bond_orders=False)
        plan = plan_corrections(project.settings, request, problem, targets, lean)
        problem = replace(problem, corrections=plan)
    if tradeoff is None or tradeoff.triplet_price is None:
        return problem
    return with_earned_bond_orders(
        problem,
        space_with,
        partial(price_of, tradeoff, distances),
        local_cores(project.settings.parallel),
    )


@contextmanager
def _as_project_error(project: Project) -> Iterator[None]:
    try:
        yield
    except RequestError as error:
        raise project.error(("model", *error.place), str(error)) from None


def _crystal_targets(
    frames: Sequence[Frame], with_stress: bool, tolerances: Tolerances
) -> Iterator[Target]:
    """Makes the targets of each crystal that `refine` has labelled at rest."""
    for state, sets in resting_sets(frames).items():
        for resting in sets if with_stress else ():
            yield from resting_targets(resting, 1 / len(sets), tolerances)
        phases = [x for x in frames if state_of(x) == state and x.info.get(ROLE) == PHASE]
        if (phases := [x for x in phases if x.energy is not None]) and sets[-1][0].energy:
            yield phases_target(sets[-1][0], phases, tolerances)


def _reaction_targets(
    model: ForceField, reactions: Sequence[Reaction], tolerance: float
) -> Iterator[Target]:
    for reaction in (x for x in reactions if x.weight):
        parts = [(build_system(model, frame).frame, n) for frame, n in reaction.parts]
        yield energy_target(parts, reaction.reference, tolerance, reaction.weight)


def _property_targets(
    project: Project, model: ForceField, tolerances: Tolerances, most_elastic_atoms: int
) -> list[Target]:
    entries, frames = project.settings.states, state_structures(project)
    compared = {other for entry in entries.values() for other in entry.energy_above}
    typed = {}
    for name, frame in frames.items():
        entry = entries[name]
        if name in compared or (entry.has_targets and entry.weight):
            try:
                typed[name] = build_system(model, frame).frame
            except McsmrffError as error:
                raise project.error(("states", name), str(error)) from None
        if entry.moduli and entry.weight and len(frame) > most_elastic_atoms:
            message = (
                f"a target on moduli takes a cell of up to {most_elastic_atoms} atoms. Give the "
                "unit cell, or `weight: 0` to check them without fitting."
            )
            raise project.error(("states", name), message)
    return list(property_targets(typed, entries, tolerances))


def _request(project: Project, settings: ModelSettings, frames: Sequence[Frame]) -> ModelRequest:
    molecular = FORMS[settings.form].molecular
    examples = typed_molecules(project, frames)
    start, nonbonded = _starting_model(settings), settings.nonbonded.model_dump(exclude_unset=True)
    if start is not None and start.molecular and Nonbonded(**nonbonded) == Nonbonded():
        nonbonded = asdict(start.nonbonded)
    return ModelRequest(
        form=FORMS[settings.form].corrects or settings.form,
        reactive=list(dict.fromkeys(settings.reactive)),
        charges=settings.charges,
        nonbonded=nonbonded,
        start=start,
        mixing=settings.mixing != "none",
        convention=settings.convention,
        opls=settings.opls.load([*frames, *examples]) if molecular else OplsTable(""),
        examples=examples,
        refit_bonded=settings.refit_bonded,
        corrected=bool(FORMS[settings.form].corrects),
        fit_charges=settings.fit_charges,
        tradeoff=tradeoff_for(settings.tradeoff, frames),
        overrides={name: Override(**x.model_dump()) for name, x in settings.parameters.items()},
    )


def _formal_charges(request: ModelRequest, model: ForceField) -> list[float]:
    return list(map(request.formal_charge, model.types.values())) if model.molecular else []


def _starting_model(settings: ModelSettings) -> ForceField | None:
    if not settings.start:
        return None
    species = settings.species
    models = (load_model(path, species=species).plainly_named() for path in settings.start)
    return merged(list(map(_without_corrections, models)))


def _without_corrections(model: ForceField) -> ForceField:
    """Leaves corrections out of a start.

    They are always fitted anew, and the terms under them are no force field by themselves.
    """
    if not (form := model.definition.corrects):
        return model
    terms = tuple(term for term in model.terms if term.kind in FORMS[form].terms)
    return model.plain or replace(model, form=form, terms=terms)


def _checked_space(project: Project, parametrisation: Parametrisation) -> ParameterSpace:
    """Refuses bounds within which the fit could reach a model that LAMMPS would not load."""
    place = ("model", "parameters")
    try:
        parametrisation.keep_in_order()
        space = ParameterSpace(parametrisation)
        models = [space.model(corner) for corner in (space.centre, space.lower)]
    except (ZeroDivisionError, OverflowError):
        raise project.error(place, "these values give an infinite energy. Check them.") from None
    for term in (term for model in models for term in model.terms):
        for key, fault in term.faults():
            message = f"they allow a {term.kind} entry {key_name(key)} in which {fault}."
            raise project.error(place, f"{message} Change the values or bounds.")
    return space
