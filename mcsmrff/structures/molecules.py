"""Kinds of molecule, and how a structure without types gets them by matching its own to these."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats, Ints
from mcsmrff.errors import McsmrffError, first_few
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS, covalent_radius, longest_bond
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import Topology

OPPOSITE_LABEL = re.compile(r"_[0-9a-f]{4}_\d+t\d")


@dataclass(frozen=True)
class Molecule:
    symbols: tuple[str, ...]
    labels: tuple[str, ...]
    bonds: tuple[tuple[int, int], ...]
    info: tuple[tuple[str, Any], ...] = ()  # what a frame needs in order to use these labels

    @property
    def type_names(self) -> list[str]:
        return [symbol + label for symbol, label in zip(self.symbols, self.labels, strict=True)]

    @property
    def signature(self) -> tuple[Any, ...]:
        """A key that is equal for two molecules that need the same types and bond types."""
        pairs = (sorted((self.labels[i], self.labels[j])) for i, j in self.bonds)
        return tuple(sorted(self.labels)), tuple(sorted(map(tuple, pairs)))


PARAMETERS_KEY = "opls_parameters"  # in a frame's info: the parameters of labels of its own


def distinct_topologies(frames: Iterable[Frame]) -> list[Frame]:
    found: dict[tuple[Any, ...], Frame] = {}
    for frame in frames:
        found.setdefault((frame.symbols, frame.types, frame.bonds.tobytes()), frame)
    return list(found.values())


def molecules_of(frames: Iterable[Frame]) -> list[Molecule]:
    """One of each kind among the labelled atoms. A lone ion is a molecule too."""
    kinds: dict[tuple[Any, ...], Molecule] = {}
    for frame in distinct_topologies(frame for frame in frames if frame.types):
        labels = np.array(frame.types)
        bonds = frame.bonds[(labels[frame.bonds] != NO_TYPE).all(axis=1)]
        info = tuple((key, frame.info[key]) for key in frame.info if key == PARAMETERS_KEY)
        for atoms, links in components(frame, bonds):
            if labels[atoms[0]] != NO_TYPE:
                symbols = tuple(frame.symbols[atom] for atom in atoms)
                molecule = Molecule(symbols, tuple(labels[atoms].tolist()), links, info)
                kinds.setdefault(molecule.signature, molecule)
    return list(kinds.values())


def typed_like(frame: Frame, molecules: Sequence[Molecule], bare: Collection[str]) -> Frame:
    """Types the atoms that have none. Those of the elements in `bare` may stay without."""
    labels = list(frame.types or (NO_TYPE,) * len(frame))
    untyped = np.array(labels) == NO_TYPE
    elements = {frame.symbols[atom] for atom in np.flatnonzero(untyped)}
    # Matching would gain nothing for a molecule that is made of bare elements alone.
    known = [x for x in molecules if not set(x.symbols) <= set(bare)]
    if not any(set(x.symbols) & elements - set(bare) for x in known):
        return frame
    bonds, info = [frame.bonds[~untyped[frame.bonds].all(axis=1)]], dict(frame.info)
    strays: list[int] = []
    answers = {}
    # Only elements that some molecule joins count as bonded, so that no ionic contact does.
    joined = {frozenset((x.symbols[i], x.symbols[j])) for x in known for i, j in x.bonds}
    for atoms, links in components(frame, covalent_bonds(frame, untyped, joined)):
        if not untyped[atoms[0]]:
            continue
        shape = tuple(frame.symbols[atom] for atom in atoms), links
        if shape not in answers:
            answers[shape] = match(*shape, known)
        if (found := answers[shape]) is None:
            if not set(shape[0]) <= set(bare):
                strays += atoms
            continue
        for atom, label in zip(atoms, found.labels, strict=True):
            labels[atom] = label
        bonds.append(np.array(atoms)[np.array(links, dtype=np.int64).reshape(-1, 2)])
        for key, text in found.info:
            if text not in info.get(key, ""):
                info[key] = f"{info[key]}; {text}" if key in info else text
    if strays:
        raise McsmrffError(_stray_message(frame, strays, molecules))
    typed = replace(frame, types=tuple(labels), bonds=np.concatenate(bonds), info=info)
    return with_opposites_paired(typed)


def _end_atoms(frame: Frame) -> Iterator[tuple[list[int], Floats]]:
    """Yields the end atoms of each atom with three or more, and the cosines between their bonds."""
    topology, degrees = Topology(frame), np.bincount(frame.bonds.ravel(), minlength=len(frame))
    for centre in np.flatnonzero(degrees > 2).tolist():
        sites = [x for x in topology.bonded_to((centre, 0, 0, 0)) if degrees[x[0]] == 1]
        if len(sites) > 2:
            arms = (
                topology.chains([tuple(sites)], len(sites)).positions[0] - frame.positions[centre]
            )
            arms /= np.linalg.norm(arms, axis=1)[:, None]
            yield [x[0] for x in sites], arms @ arms.T


def opposite_pairs(
    frame: Frame, *, opposite: float = -0.87
) -> Iterator[tuple[int, tuple[int, int]]]:
    """Yields the like end atoms that face each other across a centre, as in PF6⁻, numbered.

    Args:
        opposite: The cosine beyond which they do. That of 150° leaves room for a bent molecule.
    """
    for atoms, cosines in _end_atoms(frame):
        pairs = ((atoms[i], atoms[j]) for i, j in np.argwhere(np.triu(cosines < opposite)))
        yield from enumerate(x for x in pairs if frame.symbols[x[0]] == frame.symbols[x[1]])


def with_opposites_paired(frame: Frame) -> Frame:
    """Moves each label of such a pair to two atoms that face each other, as bonds cannot."""
    labels = list(frame.types or ())
    if not any(map(OPPOSITE_LABEL.fullmatch, set(labels))):
        return frame
    for atoms, cosines in _end_atoms(frame):
        own = [labels[n] for n in atoms]
        for label in sorted({x for x in own if OPPOSITE_LABEL.fullmatch(x)}):
            # Those of its class that an earlier label has not taken.
            stem = label.rpartition("t")[0]
            free = [n for n, x in enumerate(own) if x == stem or (x >= label and x[:-2] == stem)]
            pair = min(combinations(free, 2), key=cosines.__getitem__)
            others = iter([own[n] for n in free if own[n] != label])
            for n in free:
                own[n] = label if n in pair else next(others)
        for atom, label in zip(atoms, own, strict=True):
            labels[atom] = label
    return replace(frame, types=tuple(labels))


def components(frame: Frame, bonds: Ints) -> list[tuple[list[int], tuple[tuple[int, int], ...]]]:
    """Returns each connected group's atoms, and its bonds counted within the group."""
    groups = [[site[0] for site in x] for x in Topology(replace(frame, bonds=bonds)).molecules]
    place = {atom: (n, k) for n, atoms in enumerate(groups) for k, atom in enumerate(atoms)}
    links: list[list[tuple[int, int]]] = [[] for _ in groups]
    for i, j in np.unique(np.sort(bonds, axis=1), axis=0).tolist():
        links[place[i][0]].append((place[i][1], place[j][1]))
    return list(zip(groups, map(tuple, links), strict=True))


def covalent_bonds(frame: Frame, untyped: Any, joined: Collection[frozenset[str]]) -> Ints:
    """Finds the bonds of the `untyped` atoms between `joined` elements. A hydrogen gets one."""
    radii = np.array([covalent_radius(symbol) for symbol in frame.symbols])
    longest = max((sum(map(covalent_radius, [*pair, *pair][:2])) for pair in joined), default=0)
    pairs = find_pairs(frame, float(longest_bond(longest)))
    lengths = radii[pairs.i] + radii[pairs.j]
    stretch, bonded = pairs.distance / lengths, pairs.distance < longest_bond(lengths)
    close = (pairs.i < pairs.j) & untyped[pairs.i] & untyped[pairs.j] & bonded
    candidates = np.column_stack([pairs.i, pairs.j])[close][np.argsort(stretch[close])]
    bonds = []
    full: set[int] = set()
    for i, j in candidates.tolist():
        if frozenset((frame.symbols[i], frame.symbols[j])) in joined and not {i, j} & full:
            bonds.append((i, j))
            full |= {atom for atom in (i, j) if frame.symbols[atom] == "H"}
    return np.array(bonds, dtype=np.int64).reshape(-1, 2)


def match(
    symbols: tuple[str, ...], bonds: tuple[tuple[int, int], ...], molecules: Sequence[Molecule]
) -> Molecule | None:
    """The first molecule with the same graph, its labels put in the order of `symbols`."""
    import networkx

    def graph(elements: Sequence[str], links: Sequence[tuple[int, int]]) -> Any:
        result = networkx.Graph()
        result.add_nodes_from((atom, {"element": name}) for atom, name in enumerate(elements))
        result.add_edges_from(links)
        return result

    for molecule in molecules:
        if sorted(molecule.symbols) == sorted(symbols) and len(molecule.bonds) == len(bonds):
            graphs = graph(symbols, bonds), graph(molecule.symbols, molecule.bonds)
            if (image := networkx.vf2pp_isomorphism(*graphs, node_label="element")) is not None:
                labels = tuple(molecule.labels[image[atom]] for atom in range(len(symbols)))
                return Molecule(symbols, labels, bonds, molecule.info)
    return None


def lone_elements(frames: Iterable[Frame]) -> set[str]:
    """Returns the elements that have an atom with no type and no covalent bond, as an oxide ion."""
    found = set()
    for frame in distinct_topologies(frames):
        lone = np.array(frame.types or (NO_TYPE,) * len(frame)) == NO_TYPE
        present = set(frame.symbols) & MOLECULAR_ELEMENTS
        if present and lone.any():
            joined = set(map(frozenset, product(present, repeat=2)))
            lone[covalent_bonds(frame, np.ones(len(frame), dtype=bool), joined).ravel()] = False
        found |= set(np.array(frame.symbols)[lone].tolist())
    return found - {"C", "H"}


def formula_of(symbols: Iterable[str]) -> str:
    return "".join(f"{name}{n if n > 1 else ''}" for name, n in sorted(Counter(symbols).items()))


def _stray_message(frame: Frame, strays: list[int], molecules: Sequence[Molecule]) -> str:
    """Groups the strays anew, as an unknown molecule may have unknown kinds of bond."""
    elements = {frame.symbols[atom] for atom in strays}
    is_stray = np.isin(np.arange(len(frame)), strays)
    bonds = covalent_bonds(frame, is_stray, set(map(frozenset, product(elements, repeat=2))))
    first, *rest = (atoms for atoms, _ in components(frame, bonds) if is_stray[atoms[0]])
    atoms = first_few([f"{atom + 1} ({frame.symbols[atom]})" for atom in first], 12)
    others = f", and neither do {len(rest)} more groups" if rest else ""
    return (
        f"{frame.source}: atoms {atoms} form "
        f"{formula_of(frame.symbols[atom] for atom in first)}, which matches no known molecule"
        f"{others}. Known: {', '.join(formula_of(x.symbols) for x in molecules)}. Give that "
        "molecule as a CML file with OPLS-AA labels, or as a LigParGen data file."
    )
