"""The file from which `pair_style mcsmrff` learns what a force field was trained on."""

from mcsmrff.forcefield.extrapolation import RADII, allowed_counts, graded_types
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.text import in_full

RANGES_WORD, RANGES_FILE = "ranges", "forcefield.ranges"


def ranges_text(model: ForceField) -> str | None:
    """Returns the file's text, or None if single atoms cannot be graded.

    That is so in a solvent of which the fit has seen only clusters.
    """
    if model.molecules and "cells" not in model.trained_on and not model.nonbonded.uncut:
        return None
    elements, lines = sorted({kind.element for kind in model.types.values()}), []
    for centre in graded_types(model):
        kinds = [x for x in model.trained_on.values() if any(y.startswith(f"{centre}-") for y in x)]
        for name, other in model.types.items() if kinds else ():
            ranges = (allowed_counts(known, centre, other.element) for known in kinds)
            numbers = in_full(*(round(x, 4) for both in ranges for part in both for x in part))
            lines.append(f"{centre} {name}  {elements.index(other.element)}  {numbers}")
    heading = (
        "# LAST_LINE: END COMMENT: written by mcsmrff\n"
        "# i j  the number of j's element, and for cells or clusters or both, the neighbours of it "
        f"that i may have\n# within {RADII[0]:g} to {RADII[-1]:g} Angstrom: middle[{len(RADII)}] "
        f"half_width[{len(RADII)}]"
    )
    return "\n".join([heading, *lines, "# END"]) + "\n" if lines else None
