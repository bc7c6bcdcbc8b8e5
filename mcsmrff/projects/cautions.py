"""What `init` says at once: the things that the form cannot do for the given input."""

from collections import Counter
from collections.abc import Iterator, Sequence

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import ANIONS, Composition, common_charges
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame


def cautions(components: Sequence[Frame]) -> Iterator[str]:
    """Yields a sentence for each thing that a user might expect of those, and will not get."""
    crystals = {chemical_name(x): x for x in components if is_bulk(x)}
    has_water = any(not x.periodic and chemical_name(x) == "H2O" for x in components)
    for name, crystal in crystals.items():
        if has_water and _has_oxide_ions(crystal):
            yield (
                f"Water cannot dissociate in this force field, as it does on most oxides. The "
                f"surface of {name} gets no hydroxyl groups."
            )
    if len(crystals) > 1:
        yield (
            f"{' and '.join(crystals)} are each trained alone, with no interface and no solid "
            "solution. Add such a structure as a seed and a state. For their melts, use --mix."
        )
    yield from _mixed_valence(crystals)


def _charges(crystal: Frame) -> dict[str, int]:
    try:
        return common_charges([Composition(Counter(crystal.symbols), 0, "", 1)], [])
    except McsmrffError:
        return {}


def _has_oxide_ions(crystal: Frame) -> bool:
    """Says whether it has oxygen, and no element that would hold that in a complex ion."""
    return "O" in crystal.symbols and not {*crystal.symbols} & (ANIONS.keys() - {"O", "H", "F"})


def _mixed_valence(crystals: dict[str, Frame]) -> Iterator[str]:
    states: dict[str, dict[int, str]] = {}
    for name, crystal in crystals.items():
        charges = _charges(crystal)
        if (
            not charges
            and {"O", "F", "Cl", "Br", "I"} & {*crystal.symbols}
            and "C" not in crystal.symbols
        ):
            yield (
                f"{name} seems to have mixed valence. Each element gets one mean charge, so charge "
                "order, polarons and redox are beyond this force field."
            )
        for element, charge in charges.items():
            states.setdefault(element, {})[charge] = name
    for element, found in states.items():
        if len(found) > 1:
            told = " and ".join(f"{charge:+d} in {name}" for charge, name in found.items())
            yield f"{element} is {told}. It gets one charge, so redox is beyond this force field."
