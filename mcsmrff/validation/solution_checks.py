"""Whether each ion of a solution has a shell, and whether a solid in a liquid holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsmrff.arrays import Ints
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.origins import solid_atoms
from mcsmrff.validation.binding_sites import BindingSites
from mcsmrff.validation.checks import Check, judged
from mcsmrff.validation.speciation import Speciation

LOOSEST_SHELL = 0.7  # Å beyond the length of a bond
FEWEST_IN_SHELL = 2.0
FEWEST_METALS = 0.5  # an anion that is mostly a metal's ligand needs no shell of its own
NEIGHBOURS, SLACK = 5.0, 1.0  # Å
FEWEST_KEPT = 0.7  # its surface may rearrange, but in a melt or solution few pairs last


def shell_checks(model: ForceField, system: System, found: Speciation) -> Iterator[Check]:
    """Checks that each lone cation has a shell, and each lone anion in a protic solvent."""
    sites = BindingSites(model, system)
    protic = (sites.positive & (sites.totals[sites.unit_of] == 0)).any()
    needing = (sites.metal | (sites.lone & sites.negative & protic)) & ~solid_atoms(system.frame)
    for ion in sorted({sites.names[n] for n in sites.unit_of[needing]}):
        peaks = [x for x in found.peaks if x["ion"] == ion and "gap" in x]
        close = [x for x in peaks if float(x["gap"]) < LOOSEST_SHELL]
        good = sum(float(x["neighbours"]) for x in close) >= FEWEST_IN_SHELL
        good |= _metals_on(ion, sites, found) >= FEWEST_METALS
        shown = ", ".join(
            f"{x['neighbours']:.1f} {str(x['pair']).partition('-')[2]} at {x['peak']:.2f} Å"
            for x in (close if good else peaks)
        )
        finding = f"{ion} has {shown}"
        if not good:
            finding = f"{ion} has no first shell" + f", but {shown}" * bool(shown)
        remedy = "Fit to periodic boxes of the liquid, as `init --from` does with SevenNet."
        yield judged("", good, finding, remedy=remedy)


def _metals_on(ion: str, sites: BindingSites, found: Speciation) -> float:
    """The mean number of metals that hold such an ion."""
    metals = {sites.names[n] for n in sites.unit_of[sites.metal]}
    rows = (x for x in found.partners if x["ion"] == ion and x["partner"] in metals)
    return sum(float(x["coordination"]) for x in rows)


def solid_check(start: Frame, late: Sequence[Frame]) -> Check:
    """Checks that a solid in a liquid keeps its order, by distances, as a particle may turn."""
    atoms = np.flatnonzero(solid_atoms(start) & (np.array(start.symbols) != "H")).tolist()

    def pairs_within(frame: Frame, distance: float) -> Ints:
        pairs = find_pairs(selected(frame, atoms), distance)
        return pairs.i * len(atoms) + pairs.j

    near = pairs_within(start, NEIGHBOURS)
    kept = float(np.mean([np.isin(near, pairs_within(x, NEIGHBOURS + SLACK)) for x in late]))
    finding = f"the solid's ions keep {kept:.0%} of their neighbours"
    remedy = "If it should not dissolve or melt so fast, run `mcsmrff refine`."
    return judged("", kept >= FEWEST_KEPT, finding, remedy=remedy)
