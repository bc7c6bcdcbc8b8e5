"""Parameters, bounds and starting guesses for each term, derived from the data and the elements."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.forcefield.guesses import bonded, charges, mff, nonbonded, sw, tersoff
from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest, choose_types
from mcsmrff.forcefield.guesses.starting_model import begin_from
from mcsmrff.forcefield.guesses.term_guesses import TermGuesses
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


def parametrise(request: ModelRequest, frames: Sequence[Frame]) -> Parametrisation:
    base, reactive = choose_types(request, frames)
    guesses = [GUESSES[term] for term in base.definition.terms.values()]
    distances = PairDistances(base, [typed_system(base, frame) for frame in frames], reactive)
    table = {"opls_table": request.opls.name} if base.molecules else {}
    parametrisation = Parametrisation(replace(base, notes=distances.notes() | table))
    for term in guesses:
        term.add_parameters(parametrisation, request, distances)
    parametrisation.templates = [x for x in parametrisation.templates if x.slots]
    if request.start is not None:
        begin_from(request.start, parametrisation, guesses)
    return parametrisation
