"""Formal charges from the elements' usual oxidation states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from mcsmrff.errors import McsmrffError

# The likeliest first. Anions are in the order in which they take electrons from each other.
ANIONS = {
    "F": -1, "O": -2, "Cl": -1, "N": -3, "Br": -1, "I": -1, "S": -2, "C": -4, "Se": -2, "H": -1,
    "P": -3, "As": -3, "Te": -2, "Sb": -3,
}  # fmt: skip
_CATIONS = {
    "H Li Na K Rb Cs Ag": (1,),
    "Be Mg Ca Sr Ba Zn Cd": (2,),
    "B Al Ga Sc Y La Pr Nd Pm Sm Gd Tb Dy Ho Er Tm Lu": (3,),
    "Si Zr Hf Th": (4,),
    "C Ge": (4, 2),
    "Sn Pb Pd Pt": (2, 4),
    "In": (3, 1),
    "Tl Au": (1, 3),
    "P N": (5, 3),
    "As Sb Bi": (3, 5),
    "S Se Te Mo W U": (6, 4),
    "Cl Br I": (5, 7),
    "Ti Ce Ru Ir": (4, 3),
    "V": (5, 3, 4),
    "Nb Ta": (5, 4),
    "Cr": (3, 6, 4),
    "Mn": (2, 4, 3, 7),
    "Fe Rh Eu Yb": (3, 2),
    "Co Ni": (2, 3),
    "Cu Hg": (2, 1),
    "Re": (7, 6, 4),
    "He Ne Ar Kr Xe": (0,),
}
CATIONS = {element: states for group, states in _CATIONS.items() for element in group.split()}


@dataclass(frozen=True)
class Composition:
    """The atoms whose charges are sought, and the charge that is left to them."""

    counts: Mapping[str, float]
    charge: float
    formula: str
    frames: int


def common_charges(
    compositions: Sequence[Composition], partners: Sequence[str], *, most_elements: int = 7
) -> dict[str, int]:
    """Finds the likeliest states that add up in most frames. `partners` have theirs already.

    Args:
        most_elements: With more, many choices add up by chance, and the search grows long.
    """
    elements = sorted({element for each in compositions for element in each.counts})
    present = {*elements, *partners}
    if len(present) == 1 and not any(each.charge for each in compositions):
        return dict.fromkeys(elements, 0)
    if len(elements) > most_elements:
        raise McsmrffError(
            f"{len(elements)} elements are too many to guess at. {_question(elements)}"
        )
    strongest = next((element for element in ANIONS if element in present), None)
    ranked = []
    for choice in product(*(_states(element, strongest) for element in elements)):
        charges = {element: state for element, (state, _) in zip(elements, choice, strict=True)}
        fitting = sum(each.frames for each in compositions if _adds_up(each, charges))
        ranked.append((-fitting, sum(rarity for _, rarity in choice), list(charges.items())))
    best, *others = sorted(ranked)
    commonest = max(compositions, key=lambda each: each.frames).formula
    if -2 * best[0] <= sum(each.frames for each in compositions):
        raise McsmrffError(
            f"no usual oxidation states add up to the charge of {commonest}. Has it mixed valence, "
            f"metallic bonds, or a charge that its frames do not state? {_question(elements)} A "
            "mean such as 2.67 will do, and so will 0 for all. Or choose `form: tersoff`."
        )
    if others and others[0][:2] == best[:2]:
        first, second = (listed(dict(x[2])) for x in (best, others[0]))
        raise McsmrffError(f"is {commonest} {first}, or {second}? {_question(elements)}")
    return dict(best[2])


def _states(element: str, strongest: str | None) -> list[tuple[int, int]]:
    """Returns an element's oxidation states, each with how unusual it is.

    An element that could be an anion is one where it can.
    """
    cations = [] if element == strongest != "H" else list(CATIONS.get(element, (2, 3, 4)))
    anion = [ANIONS[element]] if element in ANIONS and (element != "H" or strongest == "H") else []
    return [(state, rarity) for rarity, state in enumerate(anion + cations)]


def _adds_up(composition: Composition, charges: Mapping[str, int]) -> bool:
    total = sum(count * charges[element] for element, count in composition.counts.items())
    return abs(total - composition.charge) < 0.2


def _question(elements: Sequence[str]) -> str:
    return (
        f"Give the formal charges, as in `charges: {{{', '.join(f'{x}: ?' for x in elements)}}}`."
    )


def listed(charges: Mapping[str, float]) -> str:
    return "{" + ", ".join(f"{element}: {charge:g}" for element, charge in charges.items()) + "}"
