"""The melts of several compositions side by side: their densities, and their energies of mixing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mcsmrff.dynamics.runner import Failure
from mcsmrff.properties.amorphous import enlarged
from mcsmrff.properties.ensembles import Sampling, with_long_steps
from mcsmrff.properties.property import Bench, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.frame import Frame

Shares = Mapping[str, float]


@dataclass(frozen=True)
class Mixed:
    """A value per atom and its error bar, for a cell of a composition in mol%."""

    shares: Shares
    frame: Frame
    value: float
    bar: float


def excesses(melts: Mapping[str, Mixed]) -> Iterator[tuple[str, float, float]]:
    """Yields each inner melt's name, its excess over the ends that it is a mix of, and that bar.

    An end is the melt that is richest in some formula.
    """
    formulas = dict.fromkeys(x for melt in melts.values() for x in melt.shares)
    richest = (max(melts, key=lambda x: melts[x].shares.get(formula, 0)) for formula in formulas)
    ends = [melts[name] for name in dict.fromkeys(richest)]
    elements = sorted({x for melt in melts.values() for x in melt.frame.symbols})

    def atoms(melt: Mixed) -> list[float]:
        return [melt.frame.symbols.count(x) / len(melt.frame) for x in elements]

    for name, melt in melts.items():
        if all(melt.shares != end.shares for end in ends):
            weights = np.linalg.lstsq(np.transpose(list(map(atoms, ends))), atoms(melt))[0]
            bar = np.linalg.norm([melt.bar, *(weights * [x.bar for x in ends])])
            yield name, float(melt.value - weights @ [x.value for x in ends]), float(bar)


@dataclass(frozen=True)
class DensityPoint:
    """A melt's density in g/cm³ with its 95% error bar, at a temperature in K."""

    shares: Shares
    temperature: float
    density: float
    error_bar: float


@dataclass(frozen=True)
class DensityMap:
    """The densities of all compositions, each at several temperatures."""

    points: list[DensityPoint]


def mixing_table(melts: Sequence[Subject], bench: Bench, temperatures: int = 3) -> PropertyTable:
    """Runs each composition at so many common `temperatures`, but none below its coolest state.

    The energies of mixing are those at the hottest.
    """
    asked, distinct = bench.settings.validation, dict[str, Subject]()
    for melt in sorted(melts, key=lambda x: x.specimen.conditions.temperature):
        distinct.setdefault(repr(sorted(melt.settings.composition.items())), melt)
    if len(distinct) < 2:
        return PropertyTable()
    own = [x.specimen.conditions.temperature for x in melts]
    common = np.unique(np.linspace(min(own), max(own), temperatures).round()).tolist()
    planned = []
    for melt in distinct.values():
        large = enlarged(melt.specimen, melt.settings, bench.settings, asked.liquid_atoms)
        for kelvin in (x for x in common if x > large.conditions.temperature - 1):
            start = with_long_steps(large.under(temperature=kelvin, time=2 * asked.liquid_time))
            planned.append((melt, Sampling(start, flows=True, count=1)))
    points, energies = [], {}
    samples = bench.runner.run("Mixing", [run for _, run in planned])
    for (melt, run), sample in zip(planned, samples, strict=True):
        shares, kelvin = melt.settings.composition, run.specimen.conditions.temperature
        if not isinstance(sample, Failure):
            points.append(DensityPoint(shares, kelvin, sample.density, sample.density_bar))
            if kelvin == common[-1]:
                energies[melt.name] = Mixed(
                    shares, run.specimen.frame, sample.energy, sample.energy_bar
                )
    name = f"energy of mixing at {common[-1]:g} K"
    rows = [
        Row(
            state,
            name,
            1000 * value,
            "meV/atom",
            error_bar=1000 * bar,
            remark="from the outermost melts",
        )
        for state, value, bar in excesses(energies)
    ]
    return PropertyTable(rows, curves=[("", DensityMap(points))])
