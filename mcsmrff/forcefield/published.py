"""Published parameter sets, by name."""

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.term import Term
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff


def _silicon(kind: type[Term], citation: str, values: dict[str, float]) -> ForceField:
    term = kind.of({("Si",) * kind.arity: [values[name] for name in kind.fields]})
    return ForceField.of_term(term, citation=citation)


# fmt: off
PUBLISHED = {
    "si-tersoff-t2": _silicon(
        Tersoff,
        "J. Tersoff, Phys. Rev. B 37, 6991 (1988)",
        {"A": 3264.7, "B": 95.373, "lambda1": 3.2394, "lambda2": 1.3258, "R": 3.0, "D": 0.2,
         "n": 22.956, "beta": 0.33675, "m": 3, "lambda3": 1.3258,
         "gamma": 1, "c": 4.8381, "d": 2.0417, "costheta0": 0},
    ),
    "si-tersoff-t3": _silicon(
        Tersoff,
        "J. Tersoff, Phys. Rev. B 38, 9902 (1988)",
        {"A": 1830.8, "B": 471.18, "lambda1": 2.4799, "lambda2": 1.7322, "R": 2.85, "D": 0.15,
         "n": 0.78734, "beta": 1.0999e-6, "m": 3, "lambda3": 1.7322,
         "gamma": 1, "c": 1.0039e5, "d": 16.218, "costheta0": -0.59826},
    ),
    "si-sw-1985": _silicon(
        StillingerWeber,
        "F. H. Stillinger and T. A. Weber, Phys. Rev. B 31, 5262 (1985)",
        # ε is the paper's 50 kcal/mol, as in OpenKIM. LAMMPS's Si.sw has 2.1683.
        {"epsilon": 2.1682, "sigma": 2.0951, "a": 1.8, "A": 7.049556277, "B": 0.6022245584,
         "p": 4, "q": 0, "lambda": 21, "gamma": 1.2, "costheta0": -1 / 3, "tol": 0},
    ),
    "si-mff-1989": _silicon(
        Mff,
        "A. D. Mistriotis, N. Flytzanis and S. C. Farantos, Phys. Rev. B 39, 1212 (1989)",
        {"epsilon": 2.315, "sigma": 2.0951, "a": 1.8, "A": 7.041365010799137,
         "B": 0.60107948999545, "p": 4, "q": 0, "lambda": 4 / 2.315, "lambda2": 47 / 2.315,
         "gamma": 1.145530046298506, "Q": 5, "costheta0": -1 / 3},
    ),
}
# fmt: on
