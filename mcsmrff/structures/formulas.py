"""Formulas as chemists write them. `Frame.formula` is alphabetical, as files use it as a key."""

from collections import Counter
from collections.abc import Mapping
from math import gcd

from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE

SUPERSCRIPTS = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
# From electropositive to electronegative, by the groups of the periodic table.
_SEQUENCE = """
Rn Xe Kr Ar Ne He Fr Cs Rb K Na Li Ra Ba Sr Ca Mg Be Lr No Md Fm Es Cf Bk Cm Am Pu Np U Pa Th Ac
Lu Yb Tm Er Ho Dy Tb Gd Eu Sm Pm Nd Pr Ce La Y Sc Hf Zr Ti Ta Nb V W Mo Cr Re Tc Mn Os Ru Fe Ir Rh
Co Pt Pd Ni Au Ag Cu Hg Cd Zn Tl In Ga Al B Pb Sn Ge Si C Bi Sb As P N H Po Te Se S O At I Br Cl F
"""
_PLACES = {element: float(place) for place, element in enumerate(_SEQUENCE.split())}


def cell_formula(frame: Frame) -> str:
    """Returns the formula of all its atoms, as in Ti24O48."""
    return written_formula(Counter(frame.symbols))


def chemical_name(frame: Frame) -> str:
    """A cell's formula unit, as in TiO2, or a cluster's formula and charge, as in PbI4²⁻."""
    counts, charge = Counter(frame.symbols), round(frame.charge or 0)
    unit = gcd(*counts.values()) if frame.periodic and not charge else 1
    sign = f"{abs(charge) if abs(charge) > 1 else ''}{'+' if charge > 0 else '-'}" if charge else ""
    return written_formula(Counter({x: n // unit for x, n in counts.items()})) + sign.translate(
        SUPERSCRIPTS
    )


def group_name(frame: Frame) -> str:
    """The name under which a frame is reported: its own group's, its state's, or its formula."""
    named = (frame.info.get(key) for key in ("group", "config_type", STATE))
    return str(next(filter(None, named), chemical_name(frame)))


def composition(frame: Frame) -> object:
    """Returns a key that clusters of one formula and charge share, as do cells of one ratio."""
    return chemical_name(frame), frame.periodic


def written_formula(counts: Mapping[str, float]) -> str:
    """Orders a formula as chemists do.

    In organic matter H follows C, and in an oxide with a cation it comes last, as in NaOH.
    """
    places = _PLACES | {"H": _PLACES["C"] + 0.5} if "C" in counts else dict(_PLACES)
    if counts.get("H") == counts.get("O") and len(counts) == 3 and "C" not in counts:
        places["H"] = _PLACES["O"] + 0.5
    ordered = sorted(counts, key=lambda element: places.get(element, -1))
    return "".join(x + f"{round(counts[x], 3):.10g}" * (round(counts[x], 3) != 1) for x in ordered)
