"""Fits the shift between two levels, and picks the frames that would tell most about it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from mcsmrff.data.level_shift import LevelShift, as_elements, element_types
from mcsmrff.data.whole_sources import WholeSources
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.moment_products import MomentProducts
from mcsmrff.fitting.corrections.basis import Basis, basis_for
from mcsmrff.fitting.corrections.channels import Channels
from mcsmrff.fitting.corrections.descent import CorrectionFit
from mcsmrff.fitting.corrections.linear_problem import LinearProblem
from mcsmrff.fitting.corrections.misfits import GramMisfit
from mcsmrff.fitting.corrections.walls import EmbeddedWalls
from mcsmrff.fitting.labels import TrainingFrame
from mcsmrff.fitting.targets import Guard
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.system import System, build_system
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.settings.fit import FitSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import state_of


@dataclass(frozen=True)
class ShiftFit:
    """Fits pair curves and squared moments to the difference of two levels' labels.

    Their prior is as strong as the evidence says, so few frames give a small and smooth shift.

    Attributes:
        reach: Of the moments and of the curves, in Å. A network errs most where it sees best.
        products: The most products of two moments in the fit.
        telling_products: The same for choosing frames.
        vague: Before any label, the information is this share of a usual frame's.
    """

    reach: tuple[float, float] = (5.7, 7.0)
    products: int = 1500
    telling_products: int = 200
    vague: float = 1e-3

    def of(self, higher: Sequence[Frame], cheap: Sequence[Frame]) -> LevelShift:
        """Returns the shift, given the same structures with the labels of each level."""
        gaps = list(map(_difference, higher, cheap))
        base, systems, basis = self._prepared(gaps, self.products)
        examples = [TrainingFrame(x, 1.0) for x in WholeSources().of(base, systems)]
        settings = FitSettings(offsets="element")
        linear = LinearProblem(basis, [base], examples, settings, map, lambda status: None)
        misfit = GramMisfit(linear, Channels(linear, linear.first_solutions()[0][:, 0]), 0, map)
        fit = CorrectionFit(linear, misfit, base, EmbeddedWalls(linear, base, Guard(0.0)))
        forces = np.concatenate([np.ravel(0.0 if x.forces is None else x.forces) for x in gaps])
        notes = {"frames": len(gaps), "force_error": round(float(np.sqrt(np.mean(forces**2))), 6)}
        return LevelShift(replace(fit.model(fit.from_data(1.0).z), notes=notes))

    def most_telling(
        self, candidates: Sequence[Frame], known: Sequence[Frame], count: int
    ) -> list[Frame]:
        """Picks the frames whose higher labels would fix the shift best, for their size.

        The states take turns, as the force field is to be right in each.
        """
        frames = [*candidates, *known]
        _, systems, basis = self._prepared(frames, self.telling_products)
        grams = []
        for system in systems:
            rows = np.zeros((3 * len(system.frame), basis.products))
            MomentProducts(basis.primitives, Batch([system], basis.type_names)).add_forces(0, rows)
            grams.append(rows.T @ rows)
        information = self.vague * np.mean([np.diag(x) for x in grams]) * np.eye(basis.products)
        information += sum(grams[len(candidates) :])
        taken, chosen = Counter(map(state_of, known)), list[int]()

        def merit(n: int) -> tuple[int, float]:
            after, before = (np.linalg.slogdet(information + x)[1] for x in (grams[n], 0.0))
            return -taken[state_of(frames[n])], float(after - before) / len(frames[n])

        for _ in range(min(count, len(candidates))):
            chosen.append(max((n for n in range(len(candidates)) if n not in chosen), key=merit))
            information += grams[chosen[-1]]
            taken[state_of(frames[chosen[-1]])] += 1
        return [frames[n] for n in sorted(chosen)]

    def _prepared(
        self, frames: Sequence[Frame], products: int
    ) -> tuple[ForceField, list[System], Basis]:
        types = element_types(x for frame in frames for x in frame.symbols)
        pairs = combinations_with_replacement(types, 2)
        idle = (
            LennardJones.of({pair: [0.0, 1.0] for pair in pairs}),
            Coulomb.of({(x,): [0.0] for x in types}),
        )
        base = ForceField("mcsmrff+", types, idle, Nonbonded(r_inner=0.0, r_outer=self.reach[1]))
        systems = [build_system(base, as_elements(x)) for x in frames]
        every = np.ones((len(types),) * 2, dtype=bool)
        return (
            base,
            systems,
            basis_for(base, systems, every, self.reach[0], 3, most_products=products),
        )


def _difference(higher: Frame, cheap: Frame) -> Frame:
    """Where the higher level has no stress, the cheap one stands, or nothing would fix a volume."""
    if higher.stress is None or cheap.stress is None:
        higher = replace(higher, stress=cheap.stress)
    names = [x for x in ("energy", "forces", "stress") if getattr(higher, x) is not None]
    return replace(higher, **{x: getattr(higher, x) - getattr(cheap, x) for x in names})
