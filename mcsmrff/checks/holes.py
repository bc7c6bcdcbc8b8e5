"""Checks that dimers and trimers rise to a wall, with no hole."""

from collections.abc import Iterator

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.errors import first_few
from mcsmrff.fitting.scans import Scan, cluster_energies, trimer_scans, up_to_the_wall
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.settings.validate import ValidateSettings

REMEDY = "MD can fall in there. Add frames in which the pair is closer, or raise `fit.guard`."


def hole_checks(model: ForceField, settings: ValidateSettings) -> Iterator[Check]:
    """Checks that each dimer and trimer rises to a wall, with no hole on the way."""
    walls = walls_of(model)
    dimers = [Scan(x.types, x, np.outer([0, x.start], [1.0, 0, 0])) for x in walls]
    trimers = list(trimer_scans(model, walls))
    for kind, every in ((CheckKind.DIMERS, dimers), (CheckKind.TRIMERS, trimers)):
        parts = [model.restricted(set(x.names)) if model.partial else model for x in every]
        scans = [(scan, part) for scan, part in zip(every, parts, strict=True) if not part.partial]
        holes = [
            hole for scan, part in scans if (hole := _hole(scan, _energies(part, scan), settings))
        ]
        finding = first_few(holes, 4, "; ")
        walled = f"all {len(scans)} rise to a wall of {settings.min_wall:g} eV with no hole"
        if scans:
            yield judged(kind, not holes, finding or walled, remedy=REMEDY)


def _energies(model: ForceField, scan: Scan) -> Floats:
    return cluster_energies(model, scan.clusters(), "numpy")


def _hole(scan: Scan, energies: Floats, settings: ValidateSettings) -> str | None:
    """Describes a hole or a missing wall, or returns None."""
    rise, distances = up_to_the_wall(energies, settings.min_wall), scan.distances
    what = scan.wall.name
    if len(scan.names) > 2:
        what += f" in the trimer {scan.names[1]}-{scan.names[0]}-{scan.names[2]}"
    origin = f"{scan.wall.start:.2f} Å"
    if scan.wall.trained:
        origin = f"the shortest trained distance, {origin}"
    if (falling := np.flatnonzero(rise < scan.floors(settings.max_hole)[: len(rise)])).size:
        lowest = int(rise.argmin())
        return (
            f"{what} has a hole from {distances[falling[0]]:.2f} Å inward: at "
            f"{distances[lowest]:.2f} Å the energy is {-rise[lowest]:.3g} eV lower than at {origin}"
        )
    if rise[-1] - rise.min() < settings.min_wall:
        return (
            f"{what} has no wall: it rises only {rise.max():.2g} eV, at "
            f"{distances[rise.argmax()]:.2f} Å, from {origin}"
        )
    return None
