"""Every kind of term, by the name that `forcefield.yaml` gives it."""

from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.bonded import Angles, Bonds, Dihedrals, Impropers
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff

TERMS: dict[str, type[Term]] = {
    term.kind: term
    for term in (LennardJones, Coulomb, Tersoff, Bonds, Angles, Dihedrals, Impropers)
}
