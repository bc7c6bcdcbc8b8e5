"""The forms that a model can take, and the terms that each may hold."""

from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms import MANY_BODY_TERMS
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff

FORM_TERMS: dict[str, tuple[type[Term], ...]] = {
    "mcsmrff": (LennardJones, Coulomb, Tersoff, *BONDED_TERMS),
    **{term.kind: (term,) for term in MANY_BODY_TERMS},
}
