"""Adds OPLS-AA molecules, such as solvents, to a finished force field."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

from mcsmrff.forcefield.charges import shares, type_counts
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.opls import OplsAtom, OplsTable, needed_entries
from mcsmrff.forcefield.system import typed_system
from mcsmrff.forcefield.term import Key, Term
from mcsmrff.forcefield.terms.bonded import BONDED_TERMS
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import Molecule, distinct_topologies, molecules_of, typed_like


def extended(model: ForceField, frames: Sequence[Frame], table: OplsTable) -> ForceField:
    """The model with all that the frames need. What it already has stays as it is."""
    bare = model.bare_elements
    # The model's own types need not be in the table, nor mean the same there.
    own = {x.label: OplsAtom(x.element, x.mass, 0, 0, 0) for x in model.types.values() if x.label}
    checking = replace(table, atoms=table.atoms | own)
    frames = [checking.relabelled(frame, bare, ()) for frame in distinct_topologies(frames)]
    known = {molecule.signature for molecule in model.molecules}
    added = [molecule for molecule in molecules_of(frames) if molecule.signature not in known]
    frames = [typed_like(frame, [*model.molecules, *added], bare) for frame in frames]

    present = {(kind.element, kind.label) for kind in model.types.values()}
    wanted = (pair for x in added for pair in zip(x.symbols, x.labels, strict=True))
    new = {
        element + label: AtomType(element, table.atoms[label].mass, label)
        for element, label in wanted
        if label != NO_TYPE and (element, label) not in present
    }
    result = replace(model, types=model.types | new, molecules=(*model.molecules, *added))
    systems = [typed_system(result, frame) for frame in frames]
    labels = {name: kind.label for name, kind in result.types.items()}
    additions: dict[type[Term], dict[Key, Sequence[float]]] = {
        LennardJones: _mixed_sizes(model, new, table),
        Coulomb: _charges(model, new, added, table),
        **{x: needed_entries(x, systems, labels, table, model.term(x).rows) for x in BONDED_TERMS},
    }
    terms = {type(term): term for term in model.terms}
    for kind, entries in additions.items():
        if entries:
            terms[kind] = kind.of(model.term(kind).entries() | entries)
    return replace(result, terms=tuple(terms.values()))


def _mixed_sizes(
    model: ForceField, new: dict[str, AtomType], table: OplsTable
) -> dict[Key, Sequence[float]]:
    sizes = {
        name: kind.mixing_lj or tuple(model.term(LennardJones).entry(name, name).values())
        for name, kind in model.types.items()
    }
    for name, kind in new.items():
        sizes[name] = table.atoms[kind.label or ""].epsilon, table.atoms[kind.label or ""].sigma
    return {
        (i, j): [math.sqrt(a * b) for a, b in zip(sizes[i], sizes[j], strict=True)]
        for i, j in combinations_with_replacement(sizes, 2)
        if j in new
    }


def _charges(
    model: ForceField, new: dict[str, AtomType], molecules: list[Molecule], table: OplsTable
) -> dict[Key, Sequence[float]]:
    """Each new molecule's total is scaled as the fit scaled the ions'. The new types make it so."""
    listed = {name: table.atoms[kind.label or ""].charge for name, kind in new.items()}
    fitted, original = dict(listed), dict(listed)
    for name, kind in model.types.items():
        fitted[kind.name] = model.term(Coulomb).entry(name)["charge"]
        entry = table.atoms.get(kind.label or "")
        original[kind.name] = entry.charge if entry else fitted[kind.name]
    counts = type_counts(molecules, list(fitted))
    formal = counts @ list(original.values())
    wanted = formal + (model.notes.get("charge_scale", 1.0) - 1) * formal.round()
    changes = (wanted - counts @ list(fitted.values())).round(12)
    moves = shares(molecules, listed, changes.tolist()) if new else {}
    return {(name,): [listed[name] + moves[name]] for name in new}
