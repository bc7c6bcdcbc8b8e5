"""Sums the terms over a batch."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast import bonded, cores, mff, multipoles, nonbonded, pair_curves, sw, tersoff
from mcsmrff.engines.fast.batch import Batch, Columns, Jacobian, Kernel, Totals
from mcsmrff.engines.prediction import Prediction
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.registry import TermRegistry
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.bonded import (
    Angles,
    Bonds,
    CentreFirstImpropers,
    Dihedrals,
    Impropers,
)
from mcsmrff.forcefield.terms.cores import Cores
from mcsmrff.forcefield.terms.corrections import Multipoles, PairCurves
from mcsmrff.forcefield.terms.mff import Mff
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.sw import StillingerWeber
from mcsmrff.forcefield.terms.tersoff import Tersoff

ATOMS_IN_A_BATCH = 1600  # small enough for its Jacobian to stay in the processor's cache

KERNELS: TermRegistry[Callable[[Any, Batch], Kernel]] = TermRegistry(
    "no entry in `KERNELS`, so the engine fast cannot evaluate or fit it",
    4,
    {
        LennardJones: nonbonded.LennardJonesKernel,
        Coulomb: nonbonded.CoulombKernel,
        Tersoff: tersoff.TersoffKernel,
        StillingerWeber: sw.StillingerWeberKernel,
        Mff: mff.MffKernel,
        Cores: cores.CoreKernel,
        PairCurves: pair_curves.PairCurveKernel,
        Multipoles: multipoles.MultipoleKernel,
        Bonds: bonded.BondKernel,
        Angles: bonded.AngleKernel,
        Dihedrals: bonded.DihedralKernel,
        Impropers: bonded.ImproperKernel,
        CentreFirstImpropers: bonded.ImproperKernel,
    },
)


def lay_out(columns_of_terms: Sequence[Ints]) -> list[Columns]:
    """Puts each term's columns after those of the term before it."""
    layout, first = [], 0
    for columns in columns_of_terms:
        width = int(columns.max(initial=-1)) + 1
        layout.append(Columns(columns, first, width))
        first += width
    return layout


class Evaluator:
    """A batch, ready for any values that reach no further, and no other triplets, than `model`.

    A `batch` that is given keeps its neighbour lists, for other users of the same systems.
    """

    def __init__(
        self, model: ForceField, systems: Sequence[System], batch: Batch | None = None
    ) -> None:
        self.batch = batch or Batch(systems, model.type_names)
        self._kernels = [KERNELS[type(term)](term, self.batch) for term in model.terms]
        if batch is None:
            self.batch.forget_pairs()
        self._no_columns = lay_out([np.full(term.values.shape, -1) for term in model.terms])

    def evaluate(
        self, values: Sequence[Floats], layout: Sequence[Columns] | None = None
    ) -> tuple[Totals, Jacobian]:
        """Computes the results from `values`, each term's table.

        Without a layout the Jacobian has no columns.
        """
        layout = layout or self._no_columns
        totals = Totals.zeros(self.batch)
        jacobian = Jacobian.zeros(self.batch, sum(columns.width for columns in layout))
        for kernel, table, columns in zip(self._kernels, values, layout, strict=True):
            kernel.add(table, columns, totals, jacobian)
        return totals, jacobian


def in_batches(systems: Sequence[System], size: int = ATOMS_IN_A_BATCH) -> Iterator[list[System]]:
    batch: list[System] = []
    atoms = 0
    for system in systems:
        batch.append(system)
        atoms += len(system.frame)
        if atoms >= size:
            yield batch
            batch, atoms = [], 0
    if batch:
        yield batch


def predict(model: ForceField, systems: Sequence[System]) -> list[Prediction]:
    def predict_batch(batch: list[System]) -> list[Prediction]:
        evaluator = Evaluator(model, batch)
        totals, _ = evaluator.evaluate([term.values for term in model.terms])
        cuts = evaluator.batch.first_atom[1:-1]
        per_frame = np.split(totals.energies, cuts), np.split(totals.forces, cuts), totals.strain
        return list(map(Prediction, *per_frame))

    return [x for part in map(predict_batch, in_batches(systems)) for x in part]
