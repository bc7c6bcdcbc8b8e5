"""Every kind of term, by the name that `forcefield.yaml` gives it."""

from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff

MANY_BODY_TERMS: tuple[type[Term], ...] = (Tersoff, StillingerWeber, Mff)
_ALL: tuple[type[Term], ...] = (LennardJones, Coulomb, *MANY_BODY_TERMS, *BONDED_TERMS)
TERMS = {term.kind: term for term in _ALL}
