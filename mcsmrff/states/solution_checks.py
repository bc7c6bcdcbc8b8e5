"""Whether each ion of a solution has a shell, and whether a solid in a liquid holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.arrays import Ints
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import System
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.properties.binding_sites import BindingSites
from mcsmrff.properties.speciation import Speciation, speciation, summary
from mcsmrff.states.hydration import hydration_checks
from mcsmrff.states.state_run import StateRun
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.origins import solid_atoms


@dataclass(frozen=True)
class IonsHaveShells:
    """Checks in NPT that each lone cation has a shell, and each lone anion in a protic solvent.

    Attributes:
        loosest: A shell's peak lies within this many Å beyond the length of a bond.
        fewest: It holds this many atoms.
        fewest_metals: An anion on so many metals is mostly a ligand, and needs no shell of its own.
    """

    loosest: float = 0.7
    fewest: float = 2.0
    fewest_metals: float = 0.5

    def __call__(self, run: StateRun) -> Iterator[Check]:
        model, trajectory = run.state.model, run.trajectory
        if trajectory.conditions.ensemble == "NPT":
            run.solution = found = speciation(model, run.start, trajectory.frames, trajectory.times)
            yield from self.of(model, run.start, found)
            yield from hydration_checks(model, found)
            if complexes := summary(found):
                yield Check(CheckKind.MD, "pass", f"on average {complexes}")

    def of(self, model: ForceField, system: System, found: Speciation) -> Iterator[Check]:
        """Checks the shells of that analysis."""
        sites = BindingSites(model, system)
        protic = (sites.positive & (sites.totals[sites.unit_of] == 0)).any()
        needing = (sites.metal | (sites.lone & sites.negative & protic)) & ~solid_atoms(
            system.frame
        )
        for ion in sorted({sites.names[n] for n in sites.unit_of[needing]}):
            peaks = [x for x in found.peaks if x["ion"] == ion and "gap" in x]
            close = [x for x in peaks if float(x["gap"]) < self.loosest]
            good = sum(float(x["neighbours"]) for x in close) >= self.fewest
            good |= _metals_on(ion, sites, found) >= self.fewest_metals
            shown = ", ".join(
                f"{x['neighbours']:.1f} {str(x['pair']).partition('-')[2]} at {x['peak']:.2f} Å"
                for x in (close if good else peaks)
            )
            finding = f"{ion} has {shown}"
            if not good:
                finding = f"{ion} has no first shell" + f", but {shown}" * bool(shown)
            remedy = "Fit to periodic boxes of the liquid, as `init --from` does with SevenNet."
            yield judged(CheckKind.MD, good, finding, remedy=remedy)


def _metals_on(ion: str, sites: BindingSites, found: Speciation) -> float:
    """The mean number of metals that hold such an ion."""
    metals = {sites.names[n] for n in sites.unit_of[sites.metal]}
    rows = (x for x in found.partners if x["ion"] == ion and x["partner"] in metals)
    return sum(float(x["coordination"]) for x in rows)


@dataclass(frozen=True)
class SolidHolds:
    """Checks that a solid in a liquid keeps its order, by distances, as a particle may turn.

    Of the pairs within `near` Å, the share `fewest_kept` must stay within `slack` Å more. Its
    surface may rearrange, but in a melt or a solution few pairs last.
    """

    near: float = 5.0
    slack: float = 1.0
    fewest_kept: float = 0.7

    def __call__(self, run: StateRun) -> Iterator[Check]:
        yield self.of(run.start.frame, run.late)

    def of(self, start: Frame, late: Sequence[Frame]) -> Check:
        """Checks those late snapshots against the start."""
        atoms = np.flatnonzero(solid_atoms(start) & (np.array(start.symbols) != "H")).tolist()

        def pairs_within(frame: Frame, distance: float) -> Ints:
            pairs = find_pairs(selected(frame, atoms), distance)
            return pairs.i * len(atoms) + pairs.j

        near = pairs_within(start, self.near)
        kept = float(
            np.mean([np.isin(near, pairs_within(x, self.near + self.slack)) for x in late])
        )
        finding = f"the solid's ions keep {kept:.0%} of their neighbours"
        remedy = "If it should not dissolve or melt so fast, run `mcsmrff refine`."
        return judged(CheckKind.MD, kept >= self.fewest_kept, finding, remedy=remedy)
