"""How uncertain a fit's parameters are, and what that does to an energy."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.engines.fast.engine import Evaluator, in_batches, lay_out
from mcsmrff.errors import file_error
from mcsmrff.fitting.objective import QUANTITIES
from mcsmrff.fitting.problem import Problem
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.formats.text import read_text
from mcsmrff.properties.results import Results
from mcsmrff.structures.frame import Frame

LEAST_MISS = 0.5  # tolerances


@dataclass(frozen=True)
class Covariance:
    """Of the values in the terms' tables: `factor` times its transpose.

    `columns` has the shape of each term's table, and gives each value's row in that term's block of
    `factor`, or -1. Each column of `factor` is an independent change of one standard deviation.
    """

    columns: list[Ints]
    factor: Floats

    @classmethod
    def of_fit(cls, problem: Problem, x: Floats, errors: Mapping[str, Any]) -> Self:
        """Forces, stresses and energies each have their own noise, whatever their weights.

        So it is A⁻¹ (Σ σ² JᵀJ + λ² P) A⁻¹, where A = JᵀJ + λP is the curvature of the cost and P
        the prior's. Each σ rises to the held-out error, where that is the larger.

        That is right for noise, which averages out over many labels. A fault of the form does not.
        So for the share of the error that is no noise, the covariance grows until the predictions
        vary as much as they err (Frederiksen et al., Phys. Rev. Lett. 93, 165501 (2004)).
        """
        space, objective = problem.space, problem.objective()
        grams = objective.grams_by_quantity(x)
        noise = grams[:, 0, 0] / np.maximum(objective.rows_by_quantity, 1)
        noise *= [held_out_excess(errors, f"{quantity}_rmse") for quantity in QUANTITIES]
        scale = np.outer(space.spread, space.spread)
        data, prior = grams[:, 1:, 1:] * scale, space.prior_matrix.T @ space.prior_matrix * scale
        # Even with no prior in the fit, no parameter is less certain than its plausible spread.
        misfit = grams[:, 0, 0].sum()
        weight = max(
            objective.prior_weight(misfit),
            misfit / objective.rows,
            1e-14 * data.max(initial=0),
            1e-300,
        )
        inverse = np.linalg.pinv(data.sum(axis=0) + weight * prior, hermitian=True)
        spread = inverse @ (np.tensordot(noise, data, 1) + weight**2 * prior) @ inverse
        wanted = share_beyond_noise(problem, errors) * noise @ objective.rows_by_quantity
        growth = max(1.0, wanted / max(np.trace(spread @ data.sum(axis=0)), 1e-300))
        # The prior still bounds what the data leaves open.
        spread = growth * np.linalg.solve(np.eye(len(x)) + (growth - 1) * spread @ prior, spread)
        if len(rows := objective.measured_misses(x)):
            # The fit is held to these labels, and misses them by as much as it shows.
            rates, doubt = (
                rows[:, 1:] * space.spread,
                max(float(np.mean(rows[:, 0] ** 2)), LEAST_MISS**2),
            )
            gain = np.linalg.solve(
                rates @ spread @ rates.T + doubt * np.eye(len(rows)), rates @ spread
            )
            spread -= spread @ rates.T @ gain
        variances, directions = np.linalg.eigh((spread + spread.T) / 2)
        root = space.spread[:, None] * directions * np.sqrt(np.maximum(variances, 0))
        return cls([part.of for part in space.layout], space.chain(x) @ root)

    def suits(self, model: ForceField) -> bool:
        """Whether it is this model's. It is not, once molecules or entries have been added."""
        return [x.shape for x in self.columns] == [term.values.shape for term in model.terms]

    def results(self, model: ForceField, frames: Sequence[Frame]) -> Results:
        """Returns each value, and then its response to each independent change of parameters."""
        tables, parts = [term.values for term in model.terms], []
        for batch in in_batches([build_system(model, frame) for frame in frames]):
            found = Results.of(Evaluator(model, batch), tables, lay_out(self.columns))
            parts.append(
                [
                    np.concatenate([rows[..., :1], rows[..., 1:] @ self.factor], axis=-1)
                    for rows in vars(found).values()
                ]
            )
        return Results(*map(np.concatenate, zip(*parts, strict=True)))

    def energy_changes(self, model: ForceField, parts: Sequence[tuple[Frame, float]]) -> Floats:
        """Returns the changes of the sum of the frames' energies, each times its factor."""
        frames, factors = zip(*parts, strict=True)
        return np.array(factors) @ self.results(model, frames).energy[:, 1:]

    def text(self) -> str:
        content = {"columns": [x.tolist() for x in self.columns], "factor": self.factor.tolist()}
        return json.dumps(content) + "\n"

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            content = json.loads(read_text(path))
            columns = [np.array(x, dtype=np.int64) for x in content["columns"]]
            width = sum(part.width for part in lay_out(columns))
            factor = np.array(content["factor"], dtype=float)
            return cls(columns, factor.reshape(width, -1) if width else np.zeros((0, 0)))
        except (ValueError, KeyError, TypeError):
            raise file_error(
                path, None, "it is not as the fit wrote it. Restore or delete it."
            ) from None


def share_beyond_noise(problem: Problem, errors: Mapping[str, Any]) -> float:
    """Returns the share of the squared error that is no noise.

    True forces add up to zero, so a frame's net force shows its noise.
    """
    forces = [x.system.frame.forces for x in problem.examples if x.system.frame.forces is not None]
    if not (forces and (error := errors["train"]["force_rmse"])):
        return 1.0
    noise = np.mean([each.sum(axis=0) ** 2 / len(each) for each in forces])
    most_noise = noise * (1 + 2.5 * np.sqrt(2 / (3 * len(forces))))
    return max(0.0, 1 - float(most_noise) / error**2)


def held_out_excess(errors: Mapping[str, Any], key: str) -> float:
    fitted, held_out = errors["train"][key], errors.get("test", {}).get(key)
    return max((held_out / fitted) ** 2, 1.0) if fitted and held_out else 1.0
