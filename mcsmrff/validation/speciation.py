"""A solution's density, its ions' partners and its complexes, over a run of MD."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import networkx
import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.solvation import ACIDIC_CHARGE, donor_atoms
from mcsmrff.forcefield.system import System
from mcsmrff.properties.radial_distribution import RadialDistribution
from mcsmrff.structures.crystals import density_of
from mcsmrff.structures.elements import covalent_radius
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import Pairs, find_pairs
from mcsmrff.structures.solutions import units_of

# In Å beyond the covalent radii. A bond forms within the first and breaks beyond the second, so
# that a vibration counts as no exchange.
FORMS, BREAKS = 0.6, 1.2
HYDROGEN_BOND = 0.6  # Å, added to both
RADIAL_EDGES = np.linspace(0, 8, 81)

Bond = tuple[int, int]  # the positive atom, and the negative one


@dataclass
class Speciation:
    """Means are over the second half of the run. All of it is plain data."""

    density: float  # g/cm³
    times: list[float]  # ps
    populations: dict[str, list[int]] = field(default_factory=dict)  # of complexes, at each time
    # For each ion and partner: its mean coordination, and the bonds formed and broken.
    partners: list[dict[str, str | float]] = field(default_factory=list)
    distributions: dict[str, list[float]] = field(default_factory=dict)  # g(r), by pair of types


class _Sites:
    """The atoms through which ions bind, and the molecule or ion of each atom."""

    def __init__(self, model: ForceField, system: System) -> None:
        self.frame, self.charges = system.frame, atom_charges(model, system)
        self.units = units_of(self.frame)
        self.unit_of = np.zeros(len(self.frame), dtype=int)
        for number, atoms in enumerate(self.units):
            self.unit_of[atoms] = number
        self.totals = np.array([round(self.charges[atoms].sum()) for atoms in self.units])
        self.names = [self.name_of([number]) for number in range(len(self.units))]
        lone = np.array([len(self.units[number]) == 1 for number in self.unit_of])
        listed = dict(zip(self.frame.types or (), self.charges, strict=False))
        present = [x for x in model.molecules if set(x.labels) <= set(listed)]
        donors = [x.type_names[n] for x in present for n in donor_atoms(x, listed.__getitem__)]
        self.hydrogen = np.array(self.frame.symbols) == "H"
        self.metal: Mask = lone & (self.charges > 0)
        self.positive = self.metal | (self.hydrogen & (self.charges >= ACIDIC_CHARGE))
        self.negative = (lone & (self.charges < 0)) | np.isin(system.type_names, donors)
        self.radii = np.array([covalent_radius(symbol) for symbol in self.frame.symbols])

    def name_of(self, units: Sequence[int]) -> str:
        symbols = tuple(self.frame.symbols[atom] for n in units for atom in self.units[n])
        charge = float(self.totals[list(units)].sum())
        return chemical_name(Frame(symbols, np.zeros((len(symbols), 3)), charge=charge))

    def contacts(self, frame: Frame) -> tuple[Pairs, Floats]:
        """Each pair of sites of which one is an ion's, and its distance beyond its radii."""
        pairs = find_pairs(frame, RADIAL_EDGES[-1])
        first, second = self.unit_of[pairs.i], self.unit_of[pairs.j]
        ionic = (self.totals[first] != 0) | (self.totals[second] != 0)
        pairs = pairs.select(
            self.positive[pairs.i] & self.negative[pairs.j] & ionic & (first != second)
        )
        gaps = pairs.distance - self.radii[pairs.i] - self.radii[pairs.j]
        return pairs, gaps - HYDROGEN_BOND * self.hydrogen[pairs.i]

    def complexes(self, bonds: set[Bond]) -> Counter[str]:
        """Metals with the anions that they hold or share. Other ions count if they are free."""
        graph = networkx.Graph()
        graph.add_nodes_from(np.flatnonzero(self.totals).tolist())
        links = [self.unit_of[list(bond)].tolist() for bond in bonds if self.metal[bond[0]]]
        graph.add_edges_from(link for link in links if self.totals[link[1]])
        return Counter(self.name_of(sorted(x)) for x in networkx.connected_components(graph))


def speciation(
    model: ForceField, system: System, frames: Sequence[Frame], times: Sequence[float]
) -> Speciation:
    sites, late = _Sites(model, system), len(frames) // 2
    held: set[Bond] = set()
    events: dict[str, Counter[tuple[str, str]]] = {
        x: Counter() for x in ("held", "formed", "broken")
    }
    counts, radial = [], RadialDistribution(system.type_indices, len(model.types), RADIAL_EDGES)
    for number, frame in enumerate(frames):
        pairs, gaps = sites.contacts(frame)
        ends_and_gaps = zip(pairs.i.tolist(), pairs.j.tolist(), gaps, strict=True)
        now = {(i, j) for i, j, gap in ends_and_gaps if gap < (BREAKS if (i, j) in held else FORMS)}
        changes = {"formed": now - held, "broken": held - now} if number else {}
        for event, bonds in (changes | ({"held": now} if number >= late else {})).items():
            for ends in (sites.unit_of[list(bond)] for bond in bonds):
                events[event].update(
                    (sites.names[a], sites.names[b])
                    for a, b in (ends, ends[::-1])
                    if sites.totals[a]
                )
        held = now
        counts.append(sites.complexes(held))
        if number >= late:
            radial.add(frame, pairs)
    snapshots = len(frames) - late
    result = Speciation(float(np.mean([density_of(x) for x in frames[late:]])), list(times))
    names = sorted(
        {name for x in counts for name in x}, key=lambda x: (-sum(y[x] for y in counts), x)
    )
    result.populations = {name: [x[name] for x in counts] for name in names}
    for ion, partner in sorted({key for counter in events.values() for key in counter}):
        coordination = events["held"][ion, partner] / snapshots / sites.names.count(ion)
        row: dict[str, str | float] = {"ion": ion, "partner": partner, "coordination": coordination}
        result.partners.append(row | {x: events[x][ion, partner] for x in ("formed", "broken")})
    types, curves = model.type_names, radial.value()
    found = {f"{types[i]}-{types[j]}": curves[i, j] for i, j in np.argwhere(curves.any(axis=2))}
    result.distributions = {pair: found[pair].tolist() for pair in sorted(found)}
    return result


def summary(found: Speciation) -> str:
    late = len(found.times) // 2
    means = {name: np.mean(counts[late:]) for name, counts in found.populations.items()}
    return ", ".join(f"{mean:.1f} {name}" for name, mean in means.items() if mean >= 0.05)
