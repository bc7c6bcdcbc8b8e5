"""A crystal's lattice and energy against temperature, cooled and then heated again in NPT."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.md import Conditions, Trajectory, simulate
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.progress import progress
from mcsmrff.settings.project import Settings
from mcsmrff.structures.crystals import at_least, lattice_of
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.topology import supercell
from mcsmrff.validation.checks import Check
from mcsmrff.validation.saved_work import SavedWork, digest_of
from mcsmrff.validation.states import State

PROGRESS_FILE = ".scan-progress.json"
SMALLEST_BOX = 20.0  # Å


@dataclass(frozen=True)
class ScanPoint:
    """Means over the last two thirds of a run, in K, Å and eV/atom.

    `shift` is the RMS distance of the mean positions from the given structure's sites. Octahedra
    that tilt and stay so raise it.
    """

    direction: str
    temperature: float
    a: float
    b: float
    c: float
    energy: float
    shift: float


def scan(state: State, settings: Settings, folder: Path) -> tuple[list[ScanPoint], Check]:
    """Runs each temperature from the last one's end. The check only says how far the scan came."""
    wanted, repeat = settings.validation, state.settings.repeat
    assert wanted.scan is not None
    start = supercell(state.frame, tuple(repeat or (1, 1, 1)))
    start = start if repeat else _even_box(start)
    rising = np.linspace(*wanted.scan, wanted.scan_points).tolist()
    legs = [("cooling", x) for x in reversed(rising)] + [("heating", x) for x in rising[1:]]
    saved, name = SavedWork(folder / PROGRESS_FILE), f"Scan, {state.name}"
    key = digest_of(state.model, [start], wanted, settings.seed)
    points, frame = _resumed(start, *saved[key]) if key in saved else ([], start)
    with open_session(state.model) as session, progress(name, len(legs) - len(points)) as advance:
        for direction, kelvin in legs[len(points) :]:
            seed = settings.seed + len(points)
            conditions = Conditions(
                "NPT", kelvin, wanted.pressure, wanted.scan_time, wanted.timestep, seed
            )
            trajectory = simulate(session, frame, conditions)
            if trajectory.failure:
                finding = f"on {direction}, at {kelvin:g} K: {trajectory.failure}"
                return points, Check(name, "fail", finding, "Refine at that temperature.")
            points.append(_point(direction, trajectory, state.frame, start))
            frame = replace(
                start, positions=trajectory.frames[-1].positions, cell=trajectory.frames[-1].cell
            )
            saved[key] = [list(map(asdict, points)), frame.positions.tolist(), frame.cell.tolist()]
            advance(f"{direction}, {kelvin:.0f} K")
    coldest = points[wanted.scan_points - 1]
    ends = "; ".join(
        f"{x.a:.3f}, {x.b:.3f} and {x.c:.3f} Å at {x.temperature:g} K" for x in (points[0], coldest)
    )
    return points, Check(name, "not judged", f"{len(start)} atoms: {ends}. The report has the plot")


def _even_box(frame: Frame) -> Frame:
    """An odd number of cells would forbid the tilts and other patterns that double the cell."""
    doubled = supercell(
        frame, tuple(2 if x < SMALLEST_BOX / 2 else 1 for x in np.linalg.norm(frame.cell, axis=1))
    )
    return at_least(doubled, SMALLEST_BOX)


def _resumed(start: Frame, points: Any, positions: Any, cell: Any) -> tuple[list[ScanPoint], Frame]:
    frame = replace(start, positions=np.array(positions), cell=np.array(cell))
    return [ScanPoint(**point) for point in points], frame


def _point(direction: str, trajectory: Trajectory, unit: Frame, start: Frame) -> ScanPoint:
    late = slice(len(trajectory.frames) // 3, None)
    frames = trajectory.frames[late]
    lengths = np.mean([np.linalg.norm(x.cell, axis=1) for x in frames], axis=0)
    a, b, c = (lattice_of(unit) * lengths / np.linalg.norm(start.cell, axis=1)).tolist()
    moves = np.mean([_moves(frame, start) for frame in frames], axis=0) @ frames[-1].cell
    bare = np.array([x == NO_TYPE for x in start.types or ()] or [True] * len(start))
    shift = float(np.sqrt((moves[bare if bare.any() else ~bare] ** 2).sum(axis=1).mean()))
    energy = float(np.mean(trajectory.potential[late]))
    return ScanPoint(direction, trajectory.conditions.temperature, a, b, c, energy, shift)


def _moves(frame: Frame, start: Frame) -> Floats:
    """Returns the atoms' moves in fractions of the cell, without any drift of the whole."""
    moves = frame.positions @ np.linalg.inv(frame.cell) - start.positions @ np.linalg.inv(
        start.cell
    )
    moves -= np.angle(np.exp(2j * np.pi * moves).mean(axis=0)) / (2 * np.pi)
    return moves - np.rint(moves)
