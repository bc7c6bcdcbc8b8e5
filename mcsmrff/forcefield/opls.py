"""A table of OPLS-AA parameters, and the entries that a set of molecules needs from it."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.bonded import Angles, BondedTerm, Impropers
from mcsmrff.progress import logger
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.neighbours import find_pairs
from mcsmrff.structures.topology import Topology

ANY = "*"
CHARGE_DIGITS = 4
CLASH, CLASH_RANGE = 0.2, 3.0  # eV and Å; no fit can follow two OPLS-AA atoms further up their wall
RECHARGED = re.compile(r"(\d+)([pm])(\d{4,5})")  # a listed type, and a charge of its own

Rules = dict[str, dict[Key, tuple[float, ...]]]  # by kind of term, in its units


@dataclass(frozen=True)
class OplsAtom:
    element: str | None  # None for a dummy site
    mass: float
    charge: float
    epsilon: float
    sigma: float
    family: str = ""  # the "class" by which bonded terms are listed

    @property
    def is_ion(self) -> bool:
        return self.charge != 0 and float(self.charge).is_integer()


def recharged_label(label: str, charge: float) -> str:
    listed = parts[1] if (parts := RECHARGED.fullmatch(label)) else label
    return f"{listed}{'m' if charge < 0 else 'p'}{round(abs(charge) * 10**CHARGE_DIGITS):04d}"


@dataclass(frozen=True)
class OplsTable:
    """A rule for labels comes before a rule for families. An improper's centre is its third."""

    name: str
    atoms: dict[str, OplsAtom] = field(default_factory=dict)
    by_family: Rules = field(default_factory=dict)
    by_label: Rules = field(default_factory=dict)

    def get(self, label: str | None) -> OplsAtom | None:
        """A listed type, or one such as `90m0150`: type 90 with a charge of −0.015."""
        parts = RECHARGED.fullmatch(label or "")
        if label in self.atoms or not parts or parts[1] not in self.atoms:
            return self.atoms.get(label or "")
        charge = int(parts[3]) / 10**CHARGE_DIGITS * (1 if parts[2] == "p" else -1)
        return replace(self.atoms[parts[1]], charge=charge)

    def atom(self, label: str | None) -> OplsAtom:
        if (found := self.get(label)) is None:
            raise McsmrffError(f"{self.name} has no type {label}. Check the labels.")
        return found

    def charge(self, label: str) -> float:
        return self.atom(label).charge

    def is_sulfoxide_torsion(self, labels: Key) -> bool:
        """The 2008 table has DMSO's types, bonds and angles, and no torsion about its C-S bond."""
        middle = [self.get(label) for label in labels[1:3]]
        found = {(atom.element, atom.family.lstrip("0")) for atom in middle if atom}
        return len(labels) == 4 and found == {("C", "13"), ("S", "22")}

    def overridden_by(self, other: "OplsTable") -> "OplsTable":
        kinds = {*self.by_label, *other.by_label}
        by_label = {x: self.by_label.get(x, {}) | other.by_label.get(x, {}) for x in kinds}
        return replace(self, atoms=self.atoms | other.atoms, by_label=by_label)

    def ion(self, element: str) -> OplsAtom | None:
        return next((x for x in self.atoms.values() if x.element == element and x.is_ion), None)

    def find(self, kind: type[BondedTerm], labels: Key) -> tuple[float, ...] | None:
        """The rule with the fewest wildcards, and the last of those."""
        atoms = [self.get(label) for label in labels]
        families = tuple(atom.family if atom else "" for atom in atoms)
        for rules, names in ((self.by_label, labels), (self.by_family, families)):
            orders = (names, names[::-1]) if kind.reversible else (names,)
            matching = [
                (pattern.count(ANY), values)
                for pattern, values in reversed(rules.get(kind.kind, {}).items())
                if any(all(map(_fits, pattern, order)) for order in orders)
            ]
            if matching:
                return min(matching, key=lambda match: match[0])[1]
        return None

    def is_linear_torsion(self, labels: Key) -> bool:
        """One through a straight angle, as in a nitrile, has no defined value."""
        angles = [self.find(Angles, labels[n : n + 3]) for n in (0, 1)] if len(labels) == 4 else []
        return any(angle is not None and angle[1] == 180 for angle in angles)

    def nearest(self, kind: type[BondedTerm], labels: Key) -> tuple[float, ...] | None:
        """The rule for the same elements that shares most families, the central ones first."""
        elements = {atom.family: atom.element for atom in self.atoms.values()}
        atoms = [self.atom(label) for label in labels]
        importance = (1, *[3] * (len(labels) - 2), 1)
        scored = [
            (
                sum(
                    n
                    for n, x, atom in zip(importance, pattern, order, strict=True)
                    if x == atom.family
                ),
                values,
            )
            for pattern, values in self.by_family.get(kind.kind, {}).items()
            for order in (atoms, atoms[::-1])
            if all(
                x == ANY or elements.get(x) == atom.element
                for x, atom in zip(pattern, order, strict=True)
            )
        ]
        return max(scored, key=lambda entry: entry[0])[1] if scored else None

    def worst_clash(self, frame: Frame) -> float:
        """The largest r⁻¹² repulsion, in eV, between typed atoms over three bonds apart."""
        if not frame.types or not len(frame.bonds):
            return 0.0
        listed = [self.get(label) for label in frame.types]
        epsilon, sigma = np.array([(x.epsilon, x.sigma) if x else (0.0, 0.0) for x in listed]).T
        pairs = find_pairs(frame, CLASH_RANGE, Topology(frame))
        pairs = pairs.select(pairs.separation == 0)
        sizes = np.sqrt(sigma[pairs.i] * sigma[pairs.j]) / pairs.distance
        return float((4 * np.sqrt(epsilon[pairs.i] * epsilon[pairs.j]) * sizes**12).max(initial=0))

    def relabelled(self, frame: Frame, reactive: Collection[str], ions: Collection[str]) -> Frame:
        """The frame with only those labels that count, each checked against its atom.

        For a reactive element, or one with a formal charge, the element decides, unless the atom
        is bound into a molecule. So lead may carry any label, as it does in older files.
        """
        if frame.types is None:
            return frame
        symbols, labels = frame.symbols, frame.types
        bound = {
            i
            for i, j in np.concatenate([frame.bonds, frame.bonds[:, ::-1]]).tolist()
            if labels[j] != NO_TYPE and symbols[j] not in reactive
        }
        kept = []
        for atom, (element, label) in enumerate(zip(symbols, labels, strict=True)):
            entry = self.get(label)
            fits = entry is not None and entry.element == element
            if (element in reactive or element in ions) and label not in reactive:
                covalent = entry is not None and fits and not entry.is_ion and atom in bound
                label = label if covalent else NO_TYPE
            elif label != NO_TYPE and not fits:
                raise McsmrffError(self._misfit(frame, atom, entry))
            kept.append(label)
        return replace(frame, types=tuple(kept))

    def _misfit(self, frame: Frame, atom: int, entry: OplsAtom | None) -> str:
        label = (frame.types or ())[atom]
        if label.startswith("_"):
            return (
                f"{frame.source}: atom {atom + 1} has the type {label} of a LAMMPS data file, "
                "without its parameters. Add that file with --add or under model.molecules."
            )
        found = f"is {entry.element or 'a dummy site'}" if entry else "does not exist"
        return (
            f"{frame.source}: atom {atom + 1} is {frame.symbols[atom]}, but its type {label} "
            f"{found} in {self.name}. OPLS-AA was renumbered in 2023: use this table's numbers, or "
            "name your own table in model.opls.table or with --opls."
        )


def carried_text(table: OplsTable) -> str:
    """A table's atoms and rules for labels, as one line for a frame's info."""
    records = [("atom", x, y.element, *map(float, astuple(y)[1:5])) for x, y in table.atoms.items()]
    for kind, rules in table.by_label.items():
        records += [(kind, *key, *map(float, row)) for key, row in rules.items()]
    return "; ".join(" ".join(map(str, record)) for record in records)


def _fits(pattern: str, name: str) -> bool:
    return pattern in (ANY, name)


def needed_entries(
    kind: type[BondedTerm], systems: Iterable[System], labels: Mapping[str, str | None],
    table: OplsTable, known: Collection[Key] = (), estimated: list[Key] | None = None,
) -> dict[Key, Sequence[float]]:  # fmt: skip
    """The term's entries for these systems, apart from `known`. `labels` is by type name.

    With `estimated`, an entry that the table lacks comes from its nearest, and is listed there.
    """
    entries: dict[Key, Sequence[float]] = {}

    def look_up(key: Key) -> tuple[float, ...] | None:
        return table.find(kind, tuple(labels[name] or "" for name in key))

    for system in systems:
        topology = system.topology
        paths = (
            topology.trigonal_centres()
            if issubclass(kind, Impropers)
            else topology.paths(kind.arity)
        )
        groups = {tuple(system.type_names[site[0]] for site in path): path for path in paths}
        for key, path in groups.items():
            if issubclass(kind, Impropers):
                orders = kind.orders(key[0], key[1:])
                if not any(order in known for order in orders):
                    found = [(order, values) for order in orders if (values := look_up(order))]
                    # Each matching order counts, so they share the constant.
                    entries |= {order: [values[0] / len(found)] for order, values in found}
            elif not {key, key[::-1]} & {*known, *entries}:
                values, numbers = look_up(key), "-".join(labels[name] or name for name in key)
                named = tuple(numbers.split("-"))
                if values is None and table.is_linear_torsion(named):
                    values = (0.0,) * len(kind.fields)
                if values is None and table.is_sulfoxide_torsion(named):
                    values = (0.0,) * len(kind.fields)
                    logger.warning(
                        "the OPLS-AA table lists no torsion about a sulfoxide's C-S bond, so the "
                        "dihedral %s is zero. Set another under model.opls.dihedrals.",
                        numbers,
                    )
                if values is None and estimated is not None:
                    values = table.nearest(kind, named)
                    estimated.append(min(key, key[::-1]))
                if values is None:
                    atoms = ", ".join(str(site[0] + 1) for site in path)
                    raise McsmrffError(
                        f"{system.frame.source}: {table.name} has no {kind.kind} for the types "
                        f"{numbers} (atoms {atoms}). Check the labels. Fit to frames that hold "
                        f"this molecule, or give the term under model.opls.{kind.kind}s."
                    )
                entries[min(key, key[::-1])] = values
    return entries
