"""Parameters, bounds and starting guesses for each term, derived from the data and the elements."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.forcefield.guesses import bonded, charges, mff, nonbonded, sw, tersoff
from mcsmrff.forcefield.guesses.overrides import apply_overrides
from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.guesses.reach_limits import apply_reach_limits
from mcsmrff.forcefield.guesses.request import ModelRequest, choose_types
from mcsmrff.forcefield.guesses.starting_model import begin_from, changed_entries
from mcsmrff.forcefield.guesses.term_guesses import TermGuesses
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import Parametrisation
from mcsmrff.forcefield.registry import TermRegistry
from mcsmrff.forcefield.system import typed_system
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.structures.frame import Frame

GUESSES: TermRegistry[TermGuesses] = TermRegistry(
    "no entry in `GUESSES`, so it has no parameters to fit",
    5,
    {
        LennardJones: nonbonded.GUESSES,
        Coulomb: charges.GUESSES,
        Tersoff: tersoff.GUESSES,
        StillingerWeber: sw.GUESSES,
        Mff: mff.GUESSES,
        **{term: bonded.guesses_for(term) for term in BONDED_TERMS},
    },
)


def types_and_distances(
    request: ModelRequest, frames: Sequence[Frame]
) -> tuple[ForceField, PairDistances]:
    """The model's types and cutoffs, with no terms yet, and the distances between those types."""
    base, reactive = choose_types(request, frames)
    systems = [typed_system(base, frame) for frame in frames]
    distances = PairDistances(base, systems, reactive, request.solvent_types(base))
    table = {"opls_table": request.opls.name} if base.molecules else {}
    return replace(base, notes=distances.notes() | table), distances


def parametrise(
    request: ModelRequest, base: ForceField, distances: PairDistances
) -> Parametrisation:
    guesses = [GUESSES[term] for term in base.definition.terms.values()]
    parametrisation = Parametrisation(base)
    for term in guesses:
        term.add_parameters(parametrisation, request, distances)
    parametrisation.templates = [x for x in parametrisation.templates if x.slots]
    defaults = dict(parametrisation.parameters)
    if request.start is not None:
        begin_from(request.start, parametrisation, guesses)
        parametrisation.changed_entries = changed_entries(request.start, parametrisation)
    apply_overrides(parametrisation, request.overrides)
    apply_reach_limits(parametrisation, defaults)
    return parametrisation
