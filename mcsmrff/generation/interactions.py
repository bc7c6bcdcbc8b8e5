"""`generate.interactions_only`: labels in which molecules follow OPLS-AA among themselves.

A method's bond lengths differ from OPLS-AA's, and the forces that result would drown those of the
ions. So the molecules are also labelled without the ions, and each frame notes what takes
that label to OPLS-AA's. Its own labels stay the method's.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from mcsmrff.data.opls_shift import with_shift, with_solvent_labels
from mcsmrff.engines import predict
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.solvent_types import with_molecules
from mcsmrff.formats.reading import LeftOut, Reading
from mcsmrff.structures.crystals import selected
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.topology import Topology


def labelled_with_shifts(
    structures: Sequence[Frame],
    table: OplsTable,
    label: Callable[[list[Frame]], list[Frame | LeftOut]],
    completed: Callable[[Frame], Frame],
) -> Reading:
    """Labels the structures and their molecules alone.

    `label` gives each labelled frame or failure, in order.

    `completed` adds what the method lacks to the labels of a cell's solvent alone.
    """
    opls = ForceField("mcsmrff", {}, (), Nonbonded(vacuum_clusters=True))
    parts: list[list[tuple[list[int], Frame]]] = []
    for frame in structures:
        parts.append([])
        for atoms, part in _parts(frame, table):
            try:
                opls = with_molecules(opls, [part], table)
            except McsmrffError:
                continue  # the table lacks some of its terms, which the fit must then learn
            parts[-1].append((atoms, part))
    alone = [part for own in parts for _, part in own]
    results = label([*structures, *alone])
    of_parts = dict(zip(alone, results[len(structures) :], strict=True))
    reading = Reading()
    for result, own in zip(results, parts, strict=False):
        failures = [x for x in (result, *(of_parts[x] for _, x in own)) if isinstance(x, LeftOut)]
        if failures:
            reading.left_out.append(failures[0])
            continue
        assert isinstance(result, Frame)
        if result.periodic and own:
            ((atoms, part),) = own
            solvent = completed(cast(Frame, of_parts[part]))
            reading.frames.append(with_solvent_labels(result, atoms, solvent))
            continue
        energy, forces = 0.0, np.zeros((len(result), 3))
        for atoms, part in own:
            (wanted,), found = predict(opls, [part], "numpy"), of_parts[part]
            assert isinstance(found, Frame) and wanted.forces is not None
            energy += (wanted.energy or 0.0) - (found.energy or 0.0)
            forces[atoms] = wanted.forces - (0.0 if found.forces is None else found.forces)
        reading.frames.append(with_shift(result, energy, forces) if own else result)
    return reading


def _parts(frame: Frame, table: OplsTable) -> list[tuple[list[int], Frame]]:
    """Returns the neutral molecules as one part, and in a cluster each charged one by itself."""
    if not frame.types:
        return []
    labels = np.array(frame.types)
    covalent = replace(frame, bonds=frame.bonds[(labels[frame.bonds] != NO_TYPE).all(axis=1)])
    neutral, groups = [], []
    for molecule in (x for x in Topology(covalent).molecules if len(x) > 1):
        atoms = [site[0] for site in molecule]
        if charge := round(sum(map(table.charge, labels[atoms]))):
            groups += [] if frame.periodic else [(atoms, charge)]
        else:
            neutral += atoms
    groups += [(sorted(neutral), 0)] if neutral else []
    return [
        (atoms, replace(selected(covalent, atoms), charge=float(charge), multiplicity=None))
        for atoms, charge in groups
    ]
