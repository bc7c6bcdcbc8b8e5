"""Orders a crystal with partly occupied sites into neutral arrangements of low energy."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import erfc

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.crystals import repeats_for
from mcsmrff.structures.elements import covalent_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs, periodic_heights
from mcsmrff.structures.topology import supercell
from mcsmrff.units import BOLTZMANN, COULOMB

DISORDERED = "disordered"  # in the info of one arrangement


@dataclass(frozen=True)
class Sites:
    """`frame` has an atom on every site. The sites of one orbit share a name and occupancies."""

    frame: Frame
    orbits: Ints  # for each site
    names: list[str]
    shares: list[dict[str, float]]  # by element
    charges: dict[str, float] = field(default_factory=dict)  # formal ones, where they are known

    @property
    def is_ordered(self) -> bool:
        return all(list(x.values()) == [1.0] for x in self.shares)

    def contents(self) -> dict[str, float]:
        """The mean number of each element's atoms in the cell."""
        totals: dict[str, float] = {}
        for shares, size in zip(self.shares, np.bincount(self.orbits).tolist(), strict=True):
            totals |= {x: totals.get(x, 0.0) + size * share for x, share in shares.items()}
        return totals

    def repeats(self, width: float, most_atoms: int) -> tuple[int, ...]:
        """Returns the repeats of the smallest supercell, that wide, that has the composition.

        If none up to `most_atoms` has it, they are those of the nearest.
        """
        repeats = np.array(repeats_for(self.frame, max(width, 1e-3)))
        errors: dict[tuple[int, ...], float] = {}
        while not errors or repeats.prod() * sum(self.contents().values()) <= most_atoms:
            errors[tuple(repeats.tolist())] = error = self._error(int(repeats.prod()))
            if error <= 1:
                break
            repeats[np.argmin(repeats * periodic_heights(self.frame))] += 1
        return min(errors, key=errors.__getitem__)

    def arranged(self, repeats: tuple[int, ...], seed: int) -> Frame:
        """One arrangement in that supercell, annealed by swaps within each orbit."""
        cells, rng = int(np.prod(repeats)), np.random.default_rng(seed)
        if (counts := self._counts(cells)) is None:
            raise McsmrffError(
                f"{self.frame.source}: no arrangement of {cells} cells is neutral. Check the "
                "occupancies, or take another number of cells."
            )
        frame, orbits = supercell(self.frame, repeats), np.tile(self.orbits, cells)
        species = np.full(len(frame), "", dtype="U2")
        for orbit, own in enumerate(counts):
            places = rng.permutation(np.flatnonzero(orbits == orbit))
            species[places[: sum(own.values())]] = list(Counter(own).elements())
        species = species[_annealed(frame, orbits, species, self.charges, rng)]
        taken = species != ""
        frame = replace(
            frame, symbols=tuple(species[taken].tolist()), positions=frame.positions[taken]
        )
        if overlap := first_overlap(frame):
            first, second = (self.names[x] for x in orbits[taken][list(overlap[:2])])
            raise McsmrffError(
                f"{frame.source}: the sites {first} and {second} are {overlap[2]:.2f} Å apart, and "
                "too full for only one to be taken. Check their occupancies."
            )
        return replace(frame, info=frame.info | {DISORDERED: True})

    def _wanted(self, cells: int) -> tuple[list[tuple[int, str]], Floats, Floats]:
        """Returns each orbit's elements, their occupancies, and the orbits' sizes."""
        keys = [(n, element) for n, shares in enumerate(self.shares) for element in shares]
        shares = np.array([self.shares[n][element] for n, element in keys])
        return keys, shares, cells * np.bincount(self.orbits).astype(float)

    def _counts(self, cells: int, *, full: float = 0.99) -> list[dict[str, int]] | None:
        """Returns, by orbit, the neutral numbers of atoms that lie nearest to the occupancies.

        Args:
            full: Occupancies that add up to this leave no vacancy, as files round them.
        """
        keys, shares, sizes = self._wanted(cells)
        member = np.equal.outer(np.arange(len(sizes)), [n for n, _ in keys]).astype(float)
        wanted, one = shares * (sizes @ member), np.eye(len(keys))
        charges = np.array([self.charges.get(element, 0.0) for _, element in keys])
        charges *= (charges == charges.round()).all()  # a mean valence takes up what is left
        # The variables are the counts, and then how far each is from what is wanted.
        constraints = [
            LinearConstraint(
                np.hstack([member, 0 * member]), sizes * (member @ shares >= full), sizes
            ),
            LinearConstraint(np.append(charges, 0 * charges), 0, 0),
            LinearConstraint(np.block([[one, one], [-one, one]]), np.append(wanted, -wanted)),
        ]
        is_count = np.repeat([1, 0], len(keys))
        result = milp(1 - is_count, constraints=constraints, integrality=is_count, bounds=Bounds(0))
        if not result.success:
            return None
        counts: list[dict[str, int]] = [{} for _ in sizes]
        for (orbit, element), count in zip(keys, result.x, strict=False):
            counts[orbit][element] = round(count)
        return counts

    def _error(self, cells: int, *, relative: float = 0.1, absolute: float = 0.005) -> float:
        """Returns the worst error of an occupancy or its vacancies, in units of what is allowed.

        Args:
            relative: The error allowed, as a share of the occupancy or of its vacancies.
            absolute: The error that is always allowed, so that a trace needs no huge cell.
        """
        (keys, shares, sizes), counts = self._wanted(cells), self._counts(cells)
        if counts is None:
            return np.inf
        found = np.array([counts[n][element] / sizes[n] for n, element in keys])
        allowed = np.maximum(relative * np.minimum(shares, 1 - shares), absolute)
        return float((np.abs(found - shares) / allowed).max().round(6))


def _overlapping(
    frame: Frame, *, closest: float = 0.5, closest_of_all: float = 0.55
) -> tuple[Ints, Ints, Floats]:
    """Finds the pairs that are too close for any bond, and their distances.

    Args:
        closest: As a share of the two covalent radii, far below the shortest bond.
        closest_of_all: In Å, for hydrogens, whose radii are too small for that.
    """
    radii = np.array([covalent_radius(symbol) for symbol in frame.symbols])
    pairs = find_pairs(frame, max(2 * closest * radii.max(), 2.0))
    limits = np.maximum(closest * (radii[pairs.i] + radii[pairs.j]), closest_of_all)
    close = pairs.select(pairs.distance < limits)
    return close.i, close.j, close.distance


def first_overlap(frame: Frame) -> tuple[int, int, float] | None:
    """The two closest atoms that are too close for any bond, and their distance."""
    first, second, distances = _overlapping(frame)
    if not len(distances):
        return None
    n = distances.argmin()
    return int(first[n]), int(second[n]), float(distances[n])


class _Field:
    """A pair energy ½ x·M·x, with the potential at each site kept up to date."""

    def __init__(self, first: Ints, second: Ints, energies: Floats, values: Floats) -> None:
        energies = energies * (first != second)
        self.matrix = sparse.csr_array((energies, (first, second)), (len(values),) * 2)
        self.values, self.potential = values, self.matrix @ values

    def _row(self, site: int) -> tuple[Ints, Floats]:
        part = slice(*self.matrix.indptr[site : site + 2])
        return self.matrix.indices[part], self.matrix.data[part]

    def change(self, a: int, b: int) -> float:
        """Returns the change of the energy, if those two sites swap their values."""
        if not (step := self.values[b] - self.values[a]):
            return 0.0
        others, energies = self._row(a)
        between = energies[others == b].sum()
        return float(step * (self.potential[a] - self.potential[b] - step * between))

    def swap(self, a: int, b: int) -> None:
        if step := self.values[b] - self.values[a]:
            for site, own in ((a, step), (b, -step)):
                others, energies = self._row(site)
                self.potential[others] += own * energies
                self.values[site] += own


def _annealed(
    frame: Frame,
    orbits: Ints,
    species: Any,
    charges: dict[str, float],
    rng: np.random.Generator,
    *,
    freezing: float = 1500.0,
    permittivity: float = 20.0,
    screening: float = 0.25,
    reach: float = 8.0,
    overlap_energy: float = 20.0,
    swaps_per_site: int = 100,
    fewest_swaps: int = 20_000,
) -> Ints:
    """Cools by Monte Carlo. Returns for each site the one whose occupant it has then.

    Args:
        freezing: The K at which an arrangement freezes in, while the solid is made.
        permittivity: Relative, as in a typical ionic solid.
        screening: In 1/Å. It damps the Coulomb sum, so that it converges within `reach`.
        reach: The cutoff in Å.
        overlap_energy: In eV, high enough that no two overlapping sites stay taken.
        swaps_per_site: The length of the cooling.
        fewest_swaps: In all, since a small cell can afford a slower cooling.
    """
    pairs, (first, second, _) = find_pairs(frame, reach), _overlapping(frame)
    coulomb = COULOMB / permittivity * erfc(screening * pairs.distance) / pairs.distance
    fields = [_Field(pairs.i, pairs.j, coulomb, np.array([charges.get(x, 0.0) for x in species]))]
    if len(first):
        fields.append(
            _Field(first, second, np.full(len(first), overlap_energy), 1.0 * (species != ""))
        )
    groups = [np.flatnonzero(orbits == n) for n in np.unique(orbits)]
    groups = [x for x in groups if any(np.ptp(y.values[x]) for y in fields)]
    order, names = list(range(len(frame))), species.tolist()
    sites = sum(map(len, groups))
    sweeps = max(swaps_per_site, fewest_swaps // max(sites, 20))
    for kelvin in np.geomspace(10 * freezing, freezing, sweeps) if groups else ():
        for group in groups:
            allowed = rng.exponential(BOLTZMANN * kelvin, len(group)).tolist()
            for (a, b), rise in zip(
                rng.choice(group, (len(group), 2)).tolist(), allowed, strict=True
            ):
                if (
                    names[order[a]] != names[order[b]]
                    and sum(x.change(a, b) for x in fields) < rise
                ):
                    order[a], order[b] = order[b], order[a]
                    for each in fields:
                        each.swap(a, b)
    return np.array(order)
