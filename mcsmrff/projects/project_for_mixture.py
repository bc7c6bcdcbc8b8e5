"""`init --mix`: one force field for the melts, and any glasses, of a range of compositions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcsmrff.building.mix_parts import Part, mixture_at, spanning_mixtures
from mcsmrff.building.mixtures import Mixture, formula_counts
from mcsmrff.forcefield.common_charges import listed
from mcsmrff.forcefield.cooling import Cooling
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.progress import logger
from mcsmrff.projects.handbook import entries
from mcsmrff.projects.measured_text import log_findings, omissions, state_text
from mcsmrff.projects.measured_values import Findings, look_up_melt
from mcsmrff.projects.project_parts import label_budget, liquid_seed, plain
from mcsmrff.projects.references import method_text
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.structures.formulas import written_formula
from mcsmrff.units import BOLTZMANN

PROJECT = """\
# `mcsmrff refine` takes this project to a force field, and says which states it is fit for.
generate:
  seeds:
{seeds}
  method: {method}

model:
  form: mcsmrff+
  charges: {charges}

# What it is made for and judged in. The units are mol%, K and K/ps.
# `refine` calibrates to each measured density, in g/cm³. Add one to a state, or a state for it:
#   my glass: {{composition: {{Na2O: 20, SiO2: 80}}, kind: glass, measured: {{density: 2.39}}}}
#   my melt: {{composition: {{LiCl: 59, KCl: 41}}, temperature: 773, measured: {{density: 1.62}}}}
states:
{states}

refine: {{min_rounds: 2, batch: {batch}, budget: {budget}}}
"""


@dataclass
class MixturePlan:
    """Chooses the states of a mixture, and their temperatures.

    Attributes:
        parts: The formulas and their ranges.
        undercooling: A mixture runs at this share of its ideal liquidus, as real ones melt lower.
        coolest: But no lower than this share of its parts' lowest melting point.
        hottest: The middle one also runs at this multiple of their highest.
        entropy: That of fusion in k for each atom, where the handbook has none.
        seed_atoms: The size of the boxes from which the first frames are made.
    """

    parts: Sequence[Part]
    undercooling: float = 0.95
    coolest: float = 0.7
    hottest: float = 1.15
    entropy: float = 1.5
    seed_atoms: int = 64
    findings: dict[str, Findings] = field(default_factory=dict)

    def files(self, method: MethodSettings) -> dict[str, bytes]:
        """Returns by name the project file and its seeds."""
        mixtures, files, seeds = spanning_mixtures(self.parts), {}, []
        for mixture in mixtures[: len(self.parts) + 1]:
            path, kelvin = f"seeds/{plain(mixture.name)}.extxyz", self._liquid(mixture)
            files[path] = extxyz_text([mixture.packed(self.seed_atoms)])
            seeds.append(f"    - {liquid_seed(path, kelvin, has_molecules=False)}")
        states = list(self._states(mixtures))
        log_findings(self.findings)
        batch, budget = label_budget(len(states))
        files[FILE_NAME] = PROJECT.format(
            seeds="\n".join(seeds),
            method=method_text(method),
            charges=listed(mixtures[0].charges),
            states="\n".join(states),
            batch=batch,
            budget=budget,
        )
        return {name: text.encode() for name, text in files.items()}

    def _states(self, mixtures: Sequence[Mixture]) -> Iterator[str]:
        """A pure melt outside the ranges is a state too, if its density is known."""
        middle, melts = mixtures[0], {x.name: x for x in mixtures}
        hot = (
            self._liquid(middle)
            if middle.forms_glass()
            else self.hottest * max(self._fusion(x)[0] for x in middle.shares)
        )
        for pure in (mixture_at(self.parts, x) for x in 100 * np.eye(len(self.parts))):
            found = look_up_melt(pure.packed(self.seed_atoms), (self._liquid(middle) + hot) / 2)
            if pure.forms_glass():  # MD would not reach that melt's density
                found = Findings(left_out={"melt's density": "it hardly flows where that is known"})
            self.findings[pure.name] = found
            melts |= {pure.name: pure} if found.melt else {}
        for name, mixture in sorted(melts.items(), key=lambda x: self._place(x[1])):
            found = self.findings.get(name, Findings())
            kelvin = found.melt_temperature if found.melt else self._liquid(mixture)
            keys = _keys(mixture, temperature=kelvin)
            yield state_text(f"{name} melt", keys, found.melt, omissions(found))
            logger.info("%s melt is made for %g K.", name, kelvin)
            if mixture.forms_glass():
                yield glass_state(mixture)
        if not middle.forms_glass():
            yield state_text(
                f"{middle.name} hot melt", _keys(middle, temperature=round(hot, -1)), {}
            )

    def _place(self, mixture: Mixture) -> list[float]:
        return [mixture.shares.get(x.formula, 0.0) for x in self.parts]

    def _liquid(self, mixture: Mixture) -> float:
        """Returns the K at which it is just liquid. A glass former's is where it flows in MD."""
        if mixture.forms_glass():
            return mixture.flowing_temperature()
        points, entropies = np.transpose(list(map(self._fusion, mixture.shares)))
        shares = np.array(list(mixture.shares.values())) / 100
        liquidus = max(points / (1 - np.log(shares) / entropies))
        kelvin = max(self.undercooling * liquidus, self.coolest * points.min())
        return float(round(kelvin if len(shares) > 1 else points[0] / self.undercooling, -1))

    def _fusion(self, formula: str) -> tuple[float, float]:
        """Returns a formula's melting point and its entropy of fusion in k, or estimates."""
        counts, pure = formula_counts(formula), Mixture.of({formula: 100}, self._charges)
        known = [x for x in entries(written_formula(counts)) if x.melting_point]
        kelvin, heat = (known[0].melting_point, known[0].heat_of_fusion) if known else (None, None)
        if kelvin is None or pure.forms_glass():
            kelvin, heat = pure.flowing_temperature(), None
        return kelvin, sum(counts.values()) * (
            heat / (BOLTZMANN * kelvin) if heat else self.entropy
        )

    @property
    def _charges(self) -> dict[str, float]:
        return dict(mixture_at(self.parts, np.ones(len(self.parts))).charges)


def glass_state(mixture: Mixture, **further: object) -> str:
    """Returns the entry of a mixture's glass."""
    kelvin, rate = mixture.flowing_temperature(), Cooling.rate
    keys = _keys(mixture, kind="glass", melt_temperature=kelvin, quench_rate=rate, **further)
    logger.info("%s glass is cooled from %g K at %g K/ps.", mixture.name, kelvin, rate)
    return state_text(f"{mixture.name} glass", keys, {})


def _keys(mixture: Mixture, **others: object) -> dict[str, object]:
    shown = {key: f"{x:g}" if isinstance(x, float) else x for key, x in others.items()}
    return {"composition": listed(mixture.shares), **shown}
