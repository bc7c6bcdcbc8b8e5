"""The last part of a fit, in which the channels stay as they are.

The energy is linear in the curves and in the products' weights. So one pass over the frames, and
one over each target, give their errors for any of those values.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.engine import lay_out
from mcsmrff.fitting.corrections.descent import CorrectionFit, State, newton_step
from mcsmrff.fitting.targets import PreparedTarget


class FixedChannels:
    """Goes on from a state of that fit, and meets those first targets."""

    def __init__(self, fit: CorrectionFit, state: State, targets: Sequence[PreparedTarget]) -> None:
        self.fit, self._start, self._free = fit, state, slice(fit.channels.curves.start, None)
        self._columns, self._rates = fit.columns_and_rates(state.z, self._free.start)
        curvature, gradient, _ = fit.misfit.quadratic(state.z)
        last = slice(len(gradient) - self._rates.shape[1], None)  # the misfit may give no others
        self._curvature, self._gradient = curvature[last, last], gradient[last]
        self._misfit = fit.misfit.value(state.z)
        self._targets: list[Callable[[Floats], Floats]] = [self._walls]
        self._change = np.zeros(len(self._gradient))
        self.meet(targets)

    @property
    def cost(self) -> float:
        """Returns the cost as it is now."""
        return self._cost(self._change)

    @property
    def state(self) -> State:
        """Returns the variables as they are now."""
        return self._moved(self._change)

    def meet(self, targets: Sequence[PreparedTarget]) -> None:
        """Adds those targets to the earlier ones, and descends."""
        tables = [term.values for term in self.fit.without_offsets(self._start.z).terms]
        layout = lay_out(self._columns)
        self._targets += [x.linearised(tables, layout, self._rates) for x in targets]
        self._descend()

    def _descend(self) -> None:
        """Takes Newton's steps, each halved until it lowers the cost."""
        cost, prior, rows = self._cost(self._change), self._start.prior, self._rows(self._change)
        for _ in range(self.fit.most_steps):
            own, factor = self._curvature, 1 + rows[:, 0] @ rows[:, 0]
            gram = self._misfit_at(self._change) * (rows.T @ rows)
            gradient = factor * (self._gradient + own @ self._change) + gram[0, 1:]
            matrix = factor * own + gram[1:, 1:] + prior * np.eye(len(own))
            step = newton_step(matrix, gradient + prior * self.state.z[self._free])
            tried = (self._change - step / 2**n for n in range(self.fit.most_retries))
            found = next(((x, y) for x in tried if (y := self._cost(x)) < cost), None)
            if found is None:
                return
            before, (self._change, cost) = cost, found
            if cost > (1 - self.fit.settled) * before:
                return
            rows = self._rows(self._change)

    def _moved(self, change: Floats) -> State:
        return replace(self._start, z=self._start.z + np.pad(change, (self._free.start, 0)))

    def _misfit_at(self, change: Floats) -> float:
        rise = change @ (2 * self._gradient + self._curvature @ change)
        return max(self._misfit + float(rise), 0.0)

    def _rows(self, change: Floats) -> Floats:
        rows = np.vstack([target(change) for target in self._targets])
        return rows[rows[:, 0] != 0]

    def _cost(self, change: Floats) -> float:
        share = sum(np.square(target(change)[:, 0]).sum() for target in self._targets)
        z = self._moved(change).z
        return self._misfit_at(change) * (1 + float(share)) + self._start.prior * float(z @ z)

    def _walls(self, change: Floats) -> Floats:
        return np.delete(
            self.fit.wall_rows(self._moved(change).z), np.s_[1 : 1 + self._free.start], 1
        )
