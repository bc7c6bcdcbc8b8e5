"""Adds OPLS-AA molecules, such as solvents, to a finished force field."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.forcefield.guesses import GUESSES
from mcsmrff.forcefield.guesses.term_guesses import Solvent
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.opls import OplsAtom, OplsTable
from mcsmrff.forcefield.registry import missing_step
from mcsmrff.forcefield.system import typed_system
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.molecules import distinct_topologies, molecules_of, typed_like


def with_molecules(model: ForceField, frames: Sequence[Frame], table: OplsTable) -> ForceField:
    """The model with all that the frames need. What it already has stays as it is."""
    bare, given = model.bare_elements, frames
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
        element + label: AtomType(element, table.atom(label).mass, label)
        for element, label in wanted
        if label != NO_TYPE and (element, label) not in present
    }
    result = replace(model, types=model.types | new, molecules=(*model.molecules, *added))
    solvent = Solvent(new, added, [typed_system(result, frame) for frame in frames], table)
    terms = {type(term): term for term in model.terms}
    for kind in model.definition.terms.values():
        solvent_entries = GUESSES[kind].solvent_entries if kind in GUESSES else None
        if solvent_entries is None and kind in model.definition.required_terms:
            raise missing_step(kind.kind, "no `solvent_entries`, so no molecule can be added", 5)
        if solvent_entries and (entries := solvent_entries(model, solvent)):
            terms[kind] = kind.of(model.term(kind).entries() | entries)
    plain = model.plain and with_molecules(model.plain, given, table)
    # The states that were judged have none of the new types.
    return replace(result, terms=tuple(terms.values()), plain=plain, fit_for=model.fit_for)
