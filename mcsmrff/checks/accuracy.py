"""Errors against the reference labels, computed by LAMMPS."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mcsmrff.data.whole_sources import WholeSources
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.plugin import can_have_plugin
from mcsmrff.fitting.cross_validation import cross_validate
from mcsmrff.fitting.energy_offsets import OffsetDesign
from mcsmrff.fitting.metrics import Comparison, Errors, compare, compare_calibrated, summarise
from mcsmrff.fitting.run_folder import Run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import typed_system
from mcsmrff.formats.lammps_input import needs_tables
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.structures.formulas import group_name
from mcsmrff.structures.frame import Frame

FRESH = "fresh MD"


@dataclass(frozen=True)
class Accuracy:
    """Each frame's results beside its labels.

    All are by part: train, test, fresh MD and, on request, cross-validated.
    """

    model: dict[str, list[Comparison]]
    start: dict[str, list[Comparison]]
    plain: dict[str, list[Comparison]]  # the fit without corrections, if the model has those

    def errors(self) -> dict[str, Errors]:
        """Returns the errors of each part, as in `metrics.json`."""
        rows = {part: summarise(items) for part, items in self.model.items()}
        rows |= {f"{part}, plain fit": summarise(x) for part, x in self.plain.items()}
        return rows | {f"{part}, starting model": summarise(x) for part, x in self.start.items()}

    def by_group(self) -> pd.DataFrame:
        """Returns the errors of each group of frames."""
        rows = []
        for part, items in self.model.items():
            for group in sorted({group_name(item.reference) for item in items}):
                own, start = (
                    summarise([x for x in source if group_name(x.reference) == group])
                    for source in (items, self.start.get(part, []))
                )
                names = [name for name in own if name.endswith("rmse")]
                rows.append(
                    {"part": part, "group": group, "frames": own["frames"]}
                    | {name: own[name] for name in names}
                    | {f"start_{name}": start[name] for name in names}
                )
        return pd.DataFrame(rows)

    def by_element(self) -> pd.DataFrame:
        """Returns the force error of each element."""
        rows = []
        for part, items in self.model.items():
            start = _force_errors(self.start.get(part, []))
            for element, error in sorted(_force_errors(items).items()):
                row = {"force_rmse": error, "start_force_rmse": start.get(element)}
                rows.append({"part": part, "element": element, **row})
        return pd.DataFrame(rows)


def _force_errors(items: Sequence[Comparison]) -> dict[str, float]:
    squares = defaultdict(list)
    for item in items:
        errors = item.error("force").reshape(-1, 3)
        for element, square in zip(item.reference.symbols, (errors**2).mean(axis=1), strict=False):
            squares[element].append(square)
    return {element: float(np.sqrt(np.mean(values))) for element, values in squares.items()}


def measure_accuracy(run: Run, folds: int | None, fresh: list[Frame]) -> Accuracy:
    """Compares a force field with its run's frames and the `fresh` ones, and cross-validates."""
    parts = {"train": run.dataset.train, "test": run.dataset.test, FRESH: fresh}
    parts = {name: frames for name, frames in parts.items() if frames}
    model = _with_offsets(run, run.model)
    own = {
        name: compare_calibrated(model, run.uncalibrated, x, "lammps") for name, x in parts.items()
    }
    if folds:
        frames = run.dataset.train + ([] if run.project.settings.data.test else run.dataset.test)
        own["cross-validated"] = cross_validate(run.project, frames, folds)
    start = {name: compare(run.start, x) for name, x in parts.items()} if run.start else {}
    plain = {name: compare(model.plain, x) for name, x in parts.items()} if model.plain else {}
    return Accuracy(own, start, plain)


def _with_offsets(run: Run, model: ForceField) -> ForceField:
    """A potential file has no offsets, so it gets those that suit the training frames best."""
    frames = [frame for frame in run.dataset.train if frame.energy is not None]
    if model.offsets or not frames:
        return model
    predicted = np.array([[frame.energy] for frame in predict(model, frames)], dtype=float)
    gaps = np.array([[frame.energy] for frame in frames], dtype=float) - predicted
    typed = with_solvent_types(model, frames)
    systems = WholeSources().of(typed, [typed_system(typed, frame) for frame in frames])
    design = OffsetDesign(typed, systems, run.project.settings.fit.offsets)
    weights = np.array([len(frame) ** -2.0 for frame in frames])
    return replace(model, offsets=design.named(design.solve(gaps, weights)[:, 0]))


def engine_check(
    model: ForceField, frames: Sequence[Frame], atoms: int = 1500, agreement: float = 1e-7,
    table_agreement: float = 1e-4,
) -> Check:  # fmt: skip
    """Checks LAMMPS against the NumPy engine, on frames with about so many `atoms` in all.

    The limits are in eV/atom and eV/Å, or relative where those are large. Pair tables have their
    own.
    """
    sample = frames[:: max(1, sum(map(len, frames)) // atoms)]
    gap = 0.0
    for one, other in zip(*(predict(model, sample, x) for x in ("lammps", "numpy")), strict=True):
        first, second = (np.column_stack([x.energies, x.forces]) for x in (one, other))
        gap = max(gap, np.abs(first - second).max() / max(1.0, np.abs(second).max()))
    limit = table_agreement if needs_tables(model, can_have_plugin()) else agreement
    finding = f"energies and forces differ by at most {gap:.0e} on {len(sample)} structures"
    # Rounding in a potential file leaves LAMMPS's result open by more than the limit.
    ambiguous = "source" in model.notes
    return judged(
        CheckKind.ENGINES,
        gap < limit,
        finding,
        "warn" if ambiguous else "fail",
        "Run `mcsmrff doctor`.",
    )
