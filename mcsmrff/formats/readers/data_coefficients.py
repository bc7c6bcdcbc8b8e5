"""The OPLS-AA parameters of a LAMMPS data file, as a table with labels of its own.

A data file gives each bond, angle and torsion a type, and a force field looks them up by their
atoms' types. Where those do not tell them apart, each atom of a molecule gets its own label.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from mcsmrff.errors import file_error
from mcsmrff.forcefield.opls import OplsAtom, OplsTable, Rules
from mcsmrff.formats.opls_tables import KINDS
from mcsmrff.formats.readers.data_sections import DataFile, Row
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import Topology

# By kind of term, and then by its atoms: the values in eV, and the line that lists them.
Terms = dict[str, dict[tuple[int, ...], tuple[tuple[float, ...], int | None]]]
Members = Callable[[Row, int], list[int]]
CHAINS = ("bond", "angle", "dihedral")


def lennard_jones(
    data: DataFile, atoms: Sequence[Row], column: int, per_ev: float
) -> list[tuple[float, float]]:
    """Each atom's ε and σ."""
    section = "Pair Coeffs" if "Pair Coeffs" in data.sections else "Pairij Coeffs"
    title, first = data.titles[section], 1 + (section != "Pair Coeffs")
    rows, style = data.sections[section], title.comment.lower()
    if not re.match(r"lj/(cut|charmm|long)(?!.*(soft|dipole|sphere))", style) and (
        style or any(len(row.words) != first + 2 for row in rows)
    ):
        message = (
            f"the pair style {style or 'of these coefficients'} is not Lennard-Jones's ε and σ"
        )
        raise file_error(data.path, title.line, f"{message}, as in lj/cut. Only OPLS-AA is read.")
    listed = {
        tuple(data.index(row, n) for n in range(first)): data.numbers(row, first, 2) for row in rows
    }
    own = {key[0]: values for key, values in listed.items() if key[0] == key[-1]}
    for key, values in listed.items():
        mixed = np.sqrt(np.abs(np.multiply(own.get(key[0], values), own.get(key[-1], values))))
        if not np.allclose(values, mixed, rtol=1e-4, atol=1e-9) and max(values[0], mixed[0]) > 0:
            message = f"the pair {key[0]} {key[-1]} is not the geometric mean, as in OPLS-AA."
            raise file_error(data.path, title.line, message)
    for row in (row for row in atoms if data.index(row, column) not in own):
        raise file_error(
            data.path, row.line, f"type {row.words[column]} has no line under Pair Coeffs."
        )
    return [(x[0] / per_ev, x[1]) for x in (own[data.index(row, column)] for row in atoms)]


def own_table(
    data: DataFile,
    atoms: Sequence[tuple[str, OplsAtom]],
    bonded: Frame,
    members: Members,
    per_ev: float,
) -> tuple[list[str], OplsTable]:
    """Each atom's label, and the table. `atoms` has each one's type in the file, and its values."""
    topology = Topology(bonded)
    terms = _terms(data, topology, members, per_ev)
    in_molecule = {
        site[0]: (tuple(atoms[x[0]][0] for x in molecule), place)
        for molecule in topology.molecules
        for place, site in enumerate(molecule)
    }
    split = [(*atom, in_molecule[n]) for n, atom in enumerate(atoms)]
    for identities in (list(atoms), split):
        numbers = {identity: n for n, identity in enumerate(dict.fromkeys(identities), 1)}
        # Named after the parameters, so that two molecules' types never share a name.
        mark = hashlib.sha256(repr(list(numbers)).encode()).hexdigest()[:4]
        labels = [f"_{mark}_{numbers[identity]}" for identity in identities]
        rules, clash = _rules(terms, labels, topology)
        if clash is None:
            listed = {label: atom for label, (_, atom) in zip(labels, atoms, strict=True)}
            return labels, OplsTable(data.path.name, listed, by_label=rules)
    message = "another copy of this molecule has other terms on the same atoms. Split the types."
    raise file_error(data.path, clash or None, message)


def _terms(data: DataFile, topology: Topology, members: Members, per_ev: float) -> Terms:
    """Terms that are listed twice add up, and a chain that is not listed has no energy."""
    chains = {
        x: {tuple(site[0] for site in path) for path in topology.paths(KINDS[x].arity)}
        for x in CHAINS
    }
    partners = {x[0][0]: {site[0] for site in x[1:]} for x in topology.trigonal_centres()}
    terms: Terms = defaultdict(dict)
    for section in (*CHAINS, "improper"):
        for row in data.counted(f"{section.title()}s"):
            kind, atoms = section, tuple(members(row, KINDS[section].arity))
            values = _values(data, section, row, per_ev)
            if section in CHAINS and {atoms, atoms[::-1]} & chains[section]:
                atoms = min(atoms, atoms[::-1])
            elif not any(values[:1] if section in ("bond", "angle") else values):
                continue
            else:
                if section == "dihedral" and not any(values[:1] + values[2:]):
                    values = (values[1] / 2,)  # an improper, in the style of a torsion
                centres = [n for n, x in enumerate(atoms) if partners.get(x) == set(atoms) - {x}]
                if len(values) != 1 or not centres:
                    message = f"this {section}'s atoms are not bonded as those of OPLS-AA's are."
                    raise file_error(data.path, row.line, message)
                kind = "improper" if centres[0] in (1, 2) else "centre_first_improper"
                atoms = atoms[::-1] if centres[0] in (1, 3) else atoms
            if (earlier := terms[kind].get(atoms)) and kind in ("bond", "angle"):
                raise file_error(data.path, row.line, f"this {kind} repeats line {earlier[1]}.")
            summed = tuple(np.add(earlier[0], values).tolist()) if earlier else values
            terms[kind][atoms] = summed, row.line
    for kind in ("angle", "dihedral"):
        nothing = (0.0, 90.0) if kind == "angle" else (0.0,) * 4
        for atoms in sorted(chains[kind]):
            terms[kind].setdefault(min(atoms, atoms[::-1]), (nothing, None))
    return terms


def _values(data: DataFile, kind: str, row: Row, per_ev: float) -> tuple[float, ...]:
    section, term = f"{kind.title()} Coeffs", KINDS[kind]
    source = data.by_type(section, row, 1)
    style, first = data.titles[section].comment or term.lammps_style, 1
    if source.words[1:2] and source.words[1][0].isalpha():  # a hybrid style names it on each line
        style, first = source.words[1], 2
    values = data.numbers(source, first, len(source.words) - first)
    tail = list(term.lammps_constants)
    if (
        style != term.lammps_style
        or len(values) != len(term.fields) + len(tail)
        or (values[0] and values[len(term.fields) :] != tail)
    ):
        wanted = " ".join([*term.fields, *map(str, tail)])
        message = f"only the {kind} style {term.lammps_style} is read, as: {wanted}."
        raise file_error(data.path, source.line, message)
    named = zip(term.fields, values, strict=False)
    return tuple(x / per_ev if name in term.energy_fields else x for name, x in named)


def _rules(terms: Terms, labels: Sequence[str], topology: Topology) -> tuple[Rules, int | None]:
    """The terms by their atoms' labels, and the line of one that these labels cannot express."""
    rules: Rules = {kind: {} for kind in KINDS}
    for kind, listed in terms.items():
        for atoms, (values, line) in listed.items():
            key = tuple(labels[atom] for atom in atoms)
            key = min(key, key[::-1]) if KINDS[kind].reversible else key
            if rules[kind].setdefault(key, values) != values:
                return rules, line or 0
        if kind not in CHAINS:  # a force field applies an improper to every order that matches
            table = KINDS[kind].of(rules[kind])
            if len(table.locate(topology, tuple(labels))[1]) != len(listed):
                return rules, next(iter(listed.values()))[1]
    return rules, None
