"""The forms that a model can take. Each is one record."""

from dataclasses import dataclass, replace

from mcsmrff.errors import McsmrffError, suggest
from mcsmrff.forcefield.registry import missing_step
from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.forcefield.terms.cores import Cores
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff


@dataclass(frozen=True)
class Form:
    name: str  # as in `form:`
    title: str  # for people
    required_terms: tuple[type[Term], ...]  # each covers every type
    optional_terms: tuple[type[Term], ...] = ()
    molecular: bool = False  # it has charges, bonds and OPLS-AA types
    units: str = "metal"  # of an export, unless the user says otherwise
    own_keys: tuple[str, ...] = ()  # those of a project's `model` that not every form takes
    kim_driver: str | None = None
    corrects: str | None = None  # the plain form, if this one adds corrections to another

    @property
    def terms(self) -> dict[str, type[Term]]:
        return {term.kind: term for term in (*self.required_terms, *self.optional_terms)}


_MCSMRFF = Form(
    "mcsmrff",
    "MCSMRFF",
    (LennardJones, Coulomb),
    (Tersoff, *BONDED_TERMS),
    molecular=True,
    units="real",
    own_keys=(
        *("reactive", "charges", "nonbonded", "opls", "molecules"),
        *("refit_bonded", "fit_charges", "mixing"),
    ),
)
_BUILT_IN = (
    _MCSMRFF,
    replace(
        _MCSMRFF,
        name="mcsmrff+",
        title="MCSMRFF+",
        optional_terms=(*_MCSMRFF.optional_terms, Cores, PairCurves, Multipoles),
        corrects=_MCSMRFF.name,
    ),
    Form(
        "tersoff",
        "Tersoff",
        (Tersoff,),
        own_keys=("mixing",),
        kim_driver="Tersoff_LAMMPS__MD_077075034781_004",
    ),
    Form(
        "sw",
        "Stillinger-Weber",
        (StillingerWeber,),
        own_keys=("convention",),
        kim_driver="SW__MD_335816936951_004",
    ),
    Form("mff", "MFF", (Mff,), kim_driver="MFF__MD_514777050453_001"),
)
FORMS = {form.name: form for form in _BUILT_IN}


def form_named(name: str) -> Form:
    if name not in FORMS:
        raise McsmrffError(f"There is no form '{name}'. {suggest(name, FORMS)}")
    return FORMS[name]


def form_of_term(term: type[Term]) -> Form:
    """The form that is this term alone."""
    for form in FORMS.values():
        if list(form.terms.values()) == [term]:
            return form
    raise missing_step(term.kind, "no form of its own in `FORMS`", 2)


def known_terms() -> dict[str, type[Term]]:
    return {kind: term for form in FORMS.values() for kind, term in form.terms.items()}
