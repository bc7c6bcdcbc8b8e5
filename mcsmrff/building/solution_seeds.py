"""The clusters that teach a fit about a solution: complexes, ion pairs and their solvates."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from ase.formula import Formula
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from mcsmrff.arrays import Floats
from mcsmrff.building.components import Component
from mcsmrff.building.packing import joined
from mcsmrff.forcefield.solvation import donor_atoms
from mcsmrff.formats.opls_tables import load_table
from mcsmrff.structures.elements import contact_radius, covalent_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import molecules_of


@dataclass(frozen=True)
class SolutionSeed:
    """`kind` is `lone`, `complex` for ions alone, or `solvate` where there are molecules."""

    name: str
    frame: Frame
    kind: str


def _name(parts: Sequence[Component]) -> str:
    """Names a cluster, as in PbI3-, or PbI2_3C3H7NO for a solvate."""
    ions = Formula.from_list([x.frame.symbols[0] for x in parts if len(x.frame) == 1])
    molecules = Counter(x.frame.formula for x in parts if len(x.frame) > 1)
    words = [ions.format("metal"), *(f"{n if n > 1 else ''}{x}" for x, n in molecules.items())]
    charge = sum(x.charge for x in parts)
    return "_".join(filter(None, words)) + ("+" if charge > 0 else "-") * abs(charge)


def solution_seeds(components: Sequence[Component]) -> list[SolutionSeed]:
    seeds: dict[str, SolutionSeed] = {}
    for recipe in _recipes(list({x.name: x for x in components}.values())):
        if (name := _name(recipe)) not in seeds:
            frame = _cluster(recipe)
            kind = "lone" if len(recipe) == 1 else "solvate" if len(frame.bonds) else "complex"
            seeds[name] = SolutionSeed(name, frame, kind)
    return list(seeds.values())


def with_complexes(components: Sequence[Component]) -> list[Component]:
    """Metals hold by turns just enough anions to be neutral, one more, and one fewer.

    Ions that start apart would take far longer to meet than the MD of `refine` lasts.
    """
    left = Counter({x: x.copies for x in components})
    complexes: Counter[tuple[Component, ...]] = Counter()
    anions = [x for x in components if x.charge < 0]
    for metal in (x for x in components if x.charge > 1 and len(x.frame) == 1):
        for turn in range(metal.copies):
            parts, wanted = [metal], (0, -1, 1)[turn % 3]
            while anions and left[anion := max(anions, key=left.__getitem__)]:
                if sum(x.charge for x in parts) + anion.charge < wanted:
                    break
                parts.append(anion)
                left[anion] -= 1
            complexes[tuple(parts)] += 1
        left[metal] = 0
    made = [as_one_component(parts, count) for parts, count in complexes.items()]
    return [replace(x, count=count) for x, count in left.items() if count] + made


def as_one_component(parts: Sequence[Component], count: int) -> Component:
    """Returns so many copies of the parts' complex, to be packed as a whole."""
    charges = np.concatenate([x.charges for x in parts])
    return Component(_name(parts), _cluster(parts), count, charges, False)


def _recipes(
    components: Sequence[Component], *, solvate_atoms: int = 50, partners: int = 5
) -> Iterator[list[Component]]:
    """Yields each cluster's parts, in the order in which they are put on.

    Args:
        solvate_atoms: The most atoms of a solvate. Larger ones are slow to relax.
        partners: Those of a metal in a full solvate, which is about its first shell.
    """
    metals = [x for x in components if x.charge > 0 and len(x.frame) == 1]
    cations = [x for x in components if x.charge > 0 and x not in metals]
    anions = [x for x in components if x.charge < 0]
    neutral = [x for x in components if x.is_molecule]
    yield from ([x] for x in (*anions, *cations, *neutral))

    def solvated(core: list[Component], count: int) -> Iterator[list[Component]]:
        room = solvate_atoms - sum(len(x.frame) for x in core)
        return (core + [x] * max(1, min(count, room // len(x.frame))) for x in neutral)

    for metal, anion in product(metals, anions):
        balance = max(1, round(metal.charge / -anion.charge))
        for count in range(1, balance + (3 if metal.charge > 1 else 2)):
            yield (core := [metal, *[anion] * count])
            yield from solvated(core, 1) if abs(count - balance) <= 1 else ()
            yield from solvated(core, partners - count)
        for extra in (0, 1):
            yield [metal, anion, anion, metal, *[anion] * (2 * balance - 2 + extra)]
        yield from solvated([metal, anion, anion, metal, *[anion] * (2 * balance - 2)], 2)
        weaker = [x for x in metals if x is not metal and x.charge <= metal.charge]
        yield from ([metal, *[anion] * (balance + 1), cation] for cation in (*cations, *weaker))
    for ion in (*metals, *anions, *cations):
        yield from solvated([ion], partners if ion in metals else 2)
    for cation, anion in product(cations, anions):
        yield [cation, anion]
        yield from solvated([cation, anion], 2)


def _cluster(parts: Sequence[Component], *, places: int = 300) -> Frame:
    """Puts each part on where it meets most opposite charge, and touches nothing.

    Args:
        places: The random places that each part tries, enough to find a gap in a full shell.
    """
    rng = np.random.default_rng(0)
    positions, charges = parts[0].frame.positions, parts[0].charges
    symbols = list(parts[0].frame.symbols)
    for part in parts[1:]:
        own = _binding_atom(part)
        tried = [_placed(part, own, positions, charges, symbols, rng) for _ in range(places)]
        best = min(tried, key=lambda x: _rough_energy(part, x, positions, charges, symbols))
        positions, charges = np.vstack([positions, best]), np.append(charges, part.charges)
        symbols += part.frame.symbols
    return replace(
        joined([x.frame for x in parts], positions), source="+".join(x.name for x in parts)
    )


def _binding_atom(part: Component) -> int:
    if part.charge > 0:
        hydrogens = np.array(part.frame.symbols) == "H"
        return int(np.argmax(part.charges + hydrogens))
    table = load_table(None, [part.frame])
    whole = [x for x in molecules_of([part.frame]) if len(x.symbols) == len(part.frame)]
    return next(
        (n for x in whole for n in donor_atoms(x, table.charge)), int(part.charges.argmin())
    )


def _placed(
    part: Component,
    own: int,
    positions: Floats,
    charges: Floats,
    symbols: list[str],
    rng: np.random.Generator,
    *,
    hydrogen_bond: float = 1.0,
) -> Floats:
    """Places a part at random, with its atom `own` bound to the most strongly opposite charge.

    Args:
        hydrogen_bond: The Å by which such a bond is longer than the two covalent radii.
    """
    appeal = -np.sign(part.charges[own]) * charges
    if part.charges[own] < 0 and appeal.max() < 1:  # an ammonium's H, and not its carbon
        appeal = appeal + 0.5 * (np.array(symbols) == "H") * (appeal > 0)
    anchor = rng.choice(np.flatnonzero(appeal > appeal.max() - 0.05))
    pair = symbols[anchor], part.frame.symbols[own]
    length = sum(map(covalent_radius, pair)) + (hydrogen_bond if "H" in pair else 0.15)
    if appeal.max() <= 0:  # a solvent beside an anion
        length = sum(map(contact_radius, pair)) + 2.0
    bond, turn = Rotation.random(2, rng=rng).as_matrix()
    arms = (part.frame.positions - part.frame.positions[own]) @ turn.T
    return np.atleast_2d(positions[anchor] + length * bond[:, 0] + arms)


def _rough_energy(
    part: Component, place: Floats, positions: Floats, charges: Floats, symbols: list[str]
) -> float:
    """Estimates a part's energy in eV, from Coulomb's law and walls.

    Opposite charges may come as close as a bond.
    """
    distances, products = cdist(place, positions), np.outer(part.charges, charges)
    covalent, contact = (
        np.add.outer(list(map(radius, part.frame.symbols)), list(map(radius, symbols)))
        for radius in (covalent_radius, contact_radius)
    )
    walls = np.where(products < -0.14, covalent + 0.15, 0.8 * contact)
    return float((14.4 * products / distances + 0.3 * (walls / distances) ** 12).sum())
