"""Whether a free cation in water has as many neighbours as diffraction finds.

Labels cannot tell, if a correction to them is at fault. The ranges span the published values, as a
model recalled them, and are widened for a short run of a few ions.
"""

from collections.abc import Iterator

from mcsmrff.forcefield.model import ForceField
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.properties.speciation import Speciation
from mcsmrff.structures.molecules import formula_of

# By element and formal charge.
_RANGES = {
    ("Li", 1): (3.7, 5.3),
    ("Na", 1): (4.5, 7.0),
    ("K", 1): (5.0, 8.5),
    ("Be", 2): (3.8, 4.3),
    ("Mg Ni Co", 2): (5.6, 6.3),
    ("Mn Fe Zn", 2): (5.3, 6.5),
    ("Ca", 2): (5.8, 8.5),
    ("Sr", 2): (6.7, 9.0),
    ("Ba", 2): (7.3, 10.0),
    ("Al Ga Cr Fe", 3): (5.6, 6.3),
    ("Y La Ce Nd Eu Gd Yb Lu", 3): (7.5, 10.0),
}
HYDRATION = {(x, charge): y for (group, charge), y in _RANGES.items() for x in group.split()}


def hydration_checks(
    model: ForceField, found: Speciation, most_ligands: float = 0.5
) -> Iterator[Check]:
    """Checks each listed cation that holds at most so many other ligands than water."""
    waters = {y for x in model.molecules if formula_of(x.symbols) == "H2O" for y in x.type_names}
    for name, charge in model.notes.get("formal_charges", {}).items():
        shell = [x for x in found.peaks if str(x["pair"]).startswith(f"{name}-") and "gap" in x]
        counts = {
            str(x["pair"]).partition("-")[2]: float(x["neighbours"])
            for x in shell
            if float(x["gap"]) < 1
        }
        others = sum(count for partner, count in counts.items() if partner not in waters)
        if (name, charge) in HYDRATION and waters & {*counts} and others <= most_ligands:
            (low, high), total = HYDRATION[name, charge], sum(counts.values())
            finding = (
                f"{name} has {total:.1f} neighbours, where experiments give {low:g} to {high:g}"
            )
            remedy = "Its labels may be at fault. Try another `generate.method`."
            good = low <= total <= high
            yield judged(CheckKind.MD, good, "" if good else finding, remedy=remedy)
