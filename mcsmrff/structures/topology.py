"""Angles, dihedrals, molecules and exclusions, all derived from a frame's bonds.

A bond joins the nearest images of its atoms. Paths carry their image shifts along, so a
molecule may cross a boundary or be longer than the cell.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from ase.geometry import find_mic

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError
from mcsmrff.structures.frame import Frame

Site = tuple[int, int, int, int]  # an atom and its image shift
Path = tuple[Site, ...]


@dataclass(frozen=True)
class Chains:
    """Groups of equally many atoms: indices (chains, atoms) and positions (chains, atoms, 3)."""

    atoms: Ints
    positions: Floats


class Topology:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._links: dict[int, list[Site]] = {}
        bonds = np.unique(np.sort(frame.bonds, axis=1), axis=0)
        for (i, j), (x, y, z) in zip(bonds.tolist(), _shifts(frame, bonds).tolist(), strict=True):
            self._links.setdefault(i, []).append((j, x, y, z))
            self._links.setdefault(j, []).append((i, -x, -y, -z))

    def bonded_to(self, site: Site) -> list[Site]:
        atom, x, y, z = site
        return [(j, x + a, y + b, z + c) for j, a, b, c in self._links.get(atom, ())]

    @cached_property
    def _walks(self) -> dict[int, list[Path]]:
        """Self-avoiding walks over two, three and four atoms, in both directions."""
        walks: dict[int, list[Path]] = {1: [((atom, 0, 0, 0),) for atom in sorted(self._links)]}
        for length in (2, 3, 4):
            walks[length] = [
                (*walk, site)
                for walk in walks[length - 1]
                for site in self.bonded_to(walk[-1])
                if site not in walk
            ]
        return walks

    def paths(self, length: int) -> list[Path]:
        """Each bond (2), angle (3) or dihedral (4) once."""
        return [walk for walk in self._walks[length] if _runs_forward(walk)]

    def trigonal_centres(self) -> list[Path]:
        """Each atom with exactly three bonds, followed by its three partners."""
        centres = [(atom, 0, 0, 0) for atom, links in self._links.items() if len(links) == 3]
        return [(centre, *self.bonded_to(centre)) for centre in sorted(centres)]

    def chains(self, paths: Iterable[Path], length: int) -> Chains:
        sites = np.array(list(paths), dtype=np.int64).reshape(-1, length, 4)
        atoms = sites[..., 0]
        return Chains(atoms, self.frame.positions[atoms] + sites[..., 1:] @ self.frame.cell)

    @cached_property
    def separations(self) -> dict[tuple[int, ...], int]:
        """The fewest bonds, up to three, between atom i and an image of j: (i, j, *shift)."""
        return {
            (walk[0][0], *walk[-1]): length - 1
            for length in (4, 3, 2)
            for walk in self._walks[length]
        }

    @cached_property
    def molecules(self) -> list[list[Site]]:
        """Connected groups, each with the shifts that make it whole. A lone atom is one too."""
        molecules, seen = [], set()
        for atom in range(len(self.frame)):
            if atom in seen:
                continue
            seen.add(atom)
            molecule = [(atom, 0, 0, 0)]
            for site in molecule:
                for partner in self.bonded_to(site):
                    if partner[0] not in seen:
                        seen.add(partner[0])
                        molecule.append(partner)
            molecules.append(sorted(molecule))
        return molecules

    def whole_positions(self) -> Floats:
        """Positions with no molecule cut by a boundary."""
        sites = np.array(sorted(site for molecule in self.molecules for site in molecule))
        return self.frame.positions + sites[:, 1:] @ self.frame.cell


def refuse_open_repeats(frame: Frame, repeats: Sequence[int], option: str) -> None:
    """Refuses the repeats that a user gave as `option`, if one lies along an open direction."""
    if any(count > 1 and not periodic for count, periodic in zip(repeats, frame.pbc, strict=True)):
        raise McsmrffError(
            f"{frame.source}: {option} is above 1 along a direction that is not periodic. "
            "Give the structure a cell, or use 1 there."
        )


def supercell(frame: Frame, repeats: tuple[int, ...]) -> Frame:
    """An unlabelled supercell with its bonds joined up. Its first atoms are those of `frame`."""
    images = np.array(list(product(*(range(count) for count in repeats))))
    size = len(frame)
    partner_images = (images[:, None] + _shifts(frame, frame.bonds)) % repeats
    partner_copy = np.ravel_multi_index(tuple(np.moveaxis(partner_images, -1, 0)), repeats)
    first = frame.bonds[:, 0] + size * np.arange(len(images))[:, None]
    return replace(
        frame.unlabelled(),
        symbols=frame.symbols * len(images),
        positions=((images @ frame.cell)[:, None] + frame.positions).reshape(-1, 3),
        cell=frame.cell * np.array(repeats)[:, None],
        charge=frame.charge and frame.charge * len(images),
        types=frame.types and frame.types * len(images),
        bonds=np.stack([first, frame.bonds[:, 1] + size * partner_copy], axis=-1).reshape(-1, 2),
    )


def _shifts(frame: Frame, bonds: Ints) -> Ints:
    """The image of each bond's second atom that is nearest to its first."""
    shifts = np.zeros((len(bonds), 3), dtype=np.int64)
    if len(bonds):
        direct = frame.positions[bonds[:, 1]] - frame.positions[bonds[:, 0]]
        nearest, _ = find_mic(direct, frame.cell, frame.pbc)
        periodic = list(frame.pbc)
        shifts[:, periodic] = np.rint((nearest - direct) @ np.linalg.pinv(frame.cell[periodic]))
    return shifts


def _runs_forward(walk: Path) -> bool:
    """True for exactly one of a walk and its reverse."""
    _, x, y, z = walk[-1]
    return walk < tuple((atom, a - x, b - y, c - z) for atom, a, b, c in reversed(walk))


def units_of(frame: Frame) -> list[Ints]:
    """Returns the atoms of each molecule by the frame's own bonds, and each lone atom."""
    return [np.array([site[0] for site in x]) for x in Topology(frame).molecules]
