"""A mixture of salts or oxides, given by formulas and their shares, and its packed boxes."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from ase.formula import Formula

from mcsmrff.arrays import Floats
from mcsmrff.building.ion_packing import IonPacking, ion_volume
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import Composition, common_charges
from mcsmrff.structures.elements import GLASS_FORMERS, NONMETALS, find_element, mass
from mcsmrff.structures.frame import Frame
from mcsmrff.units import G_PER_CM3

BRIDGING_ANIONS = ("O", "S", "Se", "F")


def formula_counts(text: str, most_atoms: int = 100) -> dict[str, int]:
    """Returns the atoms of a formula such as Na2O by element, or raises `ValueError`."""
    try:
        counts = Formula(unicodedata.normalize("NFKC", text)).count()
    except (ValueError, IndexError):
        counts = {}
    known = all(find_element(x) == x and count > 0 for x, count in counts.items())
    if not (known and 0 < sum(counts.values()) <= most_atoms):
        raise ValueError(f"'{text[:40]}' is no formula. Write it as in LiCl or Al2O3.")
    return dict(counts)


def flowing_temperature(
    charges: Floats, counts: Floats, volume: float, kelvin_times_angstrom: float = 3400.0
) -> float:
    """Estimates the K at which so many ions of those charges flow freely in that volume in Å³.

    Args:
        kelvin_times_angstrom: That temperature times the ions' spacing, for unit charges.
    """
    cation, anion = (np.average(charges, weights=counts * (x * charges > 0)) for x in (1, -1))
    spacing = np.cbrt(volume / counts.sum())
    return float(round(kelvin_times_angstrom * np.sqrt(-cation * anion) / spacing, -1))


@dataclass(frozen=True)
class Mixture:
    """Formulas with their `shares` in mol%, and the formal `charges` of their elements."""

    shares: Mapping[str, float]
    charges: Mapping[str, float]

    @classmethod
    def of(cls, shares: Mapping[str, float], charges: Mapping[str, float]) -> "Mixture":
        """Makes it with those charges if they cover it, and else with the usual ones.

        Raises unless each formula is a neutral compound of lone ions.
        """
        parts = {x: formula_counts(x) for x, share in shares.items() if share}
        if not set().union(*parts.values()) <= set(charges):
            charges = common_charges([Composition(y, 0, x, 1) for x, y in parts.items()], [])
        for formula, counts in parts.items():
            if not all(charges[x] for x in counts):
                raise McsmrffError(f"{formula} is no compound of ions. Give a structure file.")
            if abs(sum(charges[x] * count for x, count in counts.items())) > 0.01:
                told = " and ".join(f"{x} {charges[x]:+g}" for x in counts)
                raise McsmrffError(
                    f"{formula} is not neutral with {told}. An element has one charge in a force "
                    "field, so mixed valence is beyond it. Leave that formula out."
                )
        return cls({x: shares[x] for x in parts}, charges)

    @property
    def ions(self) -> dict[str, float]:
        """Returns the moles of each element in 100 of the mixture."""
        return _atoms_of(self.shares)

    @property
    def molecular_ion(self) -> str | None:
        """Returns any element that would be the centre of a molecule, as N is of nitrate."""
        bound = (x for x in self.ions if x in NONMETALS - GLASS_FORMERS and self.charges[x] > 0)
        return next(bound, None)

    def forms_glass(self, least_share: float = 0.6) -> bool:
        """Says whether network formers take that share of the anions' bonds, as in Na2SiO3."""
        bonds = {x: count * self.charges[x] for x, count in self.ions.items()}
        formers = sum(x for element, x in bonds.items() if element in GLASS_FORMERS and x > 0)
        bridges = all(element in BRIDGING_ANIONS for element, x in bonds.items() if x < 0)
        return bridges and formers >= least_share * sum(map(abs, bonds.values())) / 2

    def flowing_temperature(self, network: float = 0.85) -> float:
        """Estimates the K at which it flows.

        A `network` would boil before it flows freely, and gets that share of the estimate.
        """
        charges, counts = np.transpose([(self.charges[x], y) for x, y in self.ions.items()])
        kelvin = flowing_temperature(charges, counts, self._volume(self.ions))
        return round(network * kelvin, -1) if self.forms_glass() else kelvin

    def units(self, most_atoms: int, fewest_share: float = 0.85) -> dict[str, int]:
        """Returns the formula units that come closest to the shares, with at least one of each.

        They have between `fewest_share` of those atoms and all.
        """
        sizes = np.array([sum(formula_counts(x).values()) for x in self.shares])
        wanted = np.array(list(self.shares.values())) / sum(self.shares.values())
        most = max(int(most_atoms / (sizes @ wanted)), 1)
        totals = np.arange(most, max(int(fewest_share * most), most - 20, 1) - 1, -1)
        counts = np.maximum(np.rint(np.outer(totals, wanted)), 1)
        misses = np.abs(counts / counts.sum(axis=1, keepdims=True) - wanted).max(axis=1)
        best = np.argmin(np.maximum(misses, 1e-3) + (counts @ sizes > most_atoms))
        return dict(zip(self.shares, map(int, counts[best]), strict=True))

    def packed(self, most_atoms: int, seed: int = 0, density: float | None = None) -> Frame:
        """Returns a cube of nearly that many atoms, at a density in g/cm³ or else an estimate."""
        counts = _atoms_of(self.units(most_atoms))
        symbols = tuple(x for x, count in counts.items() for _ in range(round(count)))
        volume, weight = self._volume(counts), G_PER_CM3 * sum(map(mass, symbols))
        if density is not None and not 0.2 < density * volume / weight < 2:
            raise McsmrffError(
                f"A density of {density:g} g/cm³ is impossible for this mixture, whose melt has "
                f"about {weight / volume:.1f}."
            )
        side = float(np.cbrt(volume if density is None else weight / density))
        positions = IonPacking().positions(symbols, self.charges, side, seed)
        return Frame(symbols, positions, side * np.eye(3), (True,) * 3, source=self.name)

    @property
    def name(self) -> str:
        """Returns its name, as in LiCl or 25 Na2O 75 SiO2."""
        if len(self.shares) == 1:
            return next(iter(self.shares))
        return " ".join(f"{share:.3g} {formula}" for formula, share in self.shares.items())

    def _volume(self, counts: Mapping[str, float]) -> float:
        return sum(count * ion_volume(x, self.charges[x]) for x, count in counts.items())


def _atoms_of(amounts: Mapping[str, float]) -> dict[str, float]:
    atoms = Counter[str]()
    for formula, amount in amounts.items():
        atoms.update({x: amount * count for x, count in formula_counts(formula).items()})
    return dict(atoms)
