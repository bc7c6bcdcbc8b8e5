"""How fast a model runs in LAMMPS, beside a yardstick that is timed in the same run."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from ase.build import bulk
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from mcsmrff.arrays import Floats
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.md import Conditions, simulate
from mcsmrff.engines.lammps.session import LammpsError, Session, open_session
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import holds_solution
from mcsmrff.forcefield.published import PUBLISHED
from mcsmrff.forcefield.system import build_system, submodel_for
from mcsmrff.formats.lammps_constraints import CONSTRAINED_STEP, CONSTRAINTS_FILE, constraint_files
from mcsmrff.formats.solvents import with_solvent_types
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import solid_atoms
from mcsmrff.structures.topology import supercell
from mcsmrff.units import BOLTZMANN, FEMTOSECONDS_PER_NATURAL_TIME, LAMMPS_UNITS

YARDSTICK = PUBLISHED["si-tersoff-t2"]  # LAMMPS's Si.tersoff
FEWEST_ATOMS = 1000
TEMPERATURE = 300.0  # K
TIMESTEPS = (5.0, 4.0, 3.0, 2.0, 1.5, 1.0, 0.5, 0.25, 0.1)  # fs
STEPS_PER_PERIOD = 15  # of the fastest vibration
LARGEST_ENERGY_ERROR = 0.02  # in NVE, as a share of the kinetic energy
TURN = 0.1  # s
SETTLING_TIME = 0.08  # ps
CLUSTER_GAP = 3.5  # Å


@dataclass(frozen=True)
class Speed:
    """`cost` is the time for one atom and step, over that of stock `tersoff` on silicon."""

    cost: float
    microseconds: float  # for one atom and step, on one core
    timestep: float | None  # fs; None if no time step that was tried conserved the energy
    structure: str  # what was timed

    def __str__(self) -> str:
        pace = "but its energy drifts at every time step that was tried"
        if self.timestep:
            ns_per_day = float(f"{86400 * self.timestep / self.microseconds / 10_000:.2g}")
            pace = f"NVE is stable at {self.timestep:g} fs, {ns_per_day:g} ns/day"
            pace += " for 10,000 atoms on one core"
        return f"cost {self.cost:.2g} (Tersoff silicon is 1), {pace}; timed on {self.structure}"


def typical_structure(named: Sequence[Frame], labelled: Sequence[Frame]) -> Frame | None:
    """What to time: the first named cell, or else the data's lowest crystal or largest cluster."""

    def per_atom(frame: Frame) -> float:
        return (frame.energy or 0.0) / len(frame)

    frames = [*named, *sorted(labelled, key=per_atom)]
    return next((x for x in frames if x.periodic), max(frames, key=len, default=None))


def speed_or_reason(model: ForceField, frame: Frame) -> str:
    """A sentence for people. A failure here is for validation to explain, and stops nothing."""
    try:
        speed = measure_speed(with_solvent_types(submodel_for(model, frame), [frame]), frame)
    except (McsmrffError, ArpackError) as error:
        return f"not measured: {error}"
    return str(speed or f"not measured, as {chemical_name(frame)} does not hold in a short MD run")


def measure_speed(
    model: ForceField, frame: Frame, format: str = "lammps", seconds: float = 0.06
) -> Speed | None:
    """Times NVE from 300 K. Returns None if the structure blows up."""
    frame = build_system(model, frame).frame
    cell, what = frame, chemical_name(frame)
    if not frame.periodic:
        cell, what = _boxed(frame), f"packed {what} clusters"
    large = enlarged(cell)
    drifting: Speed | None = None
    longest = _shortest_period(model, frame) / STEPS_PER_PERIOD
    steps = [(step, False) for step in TIMESTEPS if step <= longest][:3]
    wet = holds_solution(model, frame) or solid_atoms(frame).any()
    if wet and constraint_files(model, LAMMPS_UNITS[model.default_units]):
        steps.insert(0, (CONSTRAINED_STEP, True))
    with (
        open_session(model, format) as session,
        open_session(YARDSTICK) as silicon,
    ):
        for timestep, constrained in steps:
            try:
                start_nve(session, large, timestep, constrained)
                energy, kinetic = session.energy("etotal"), session.energy("ke")
                start_yardstick(silicon)
                ours, yardstick = atom_step_times([session, silicon], seconds)
                kinetic = max(kinetic, session.energy("ke"))
            except LammpsError:
                continue
            timed = f"{len(large):,} atoms of {what}" + f", with {CONSTRAINTS_FILE}" * constrained
            speed = Speed(ours / yardstick, 1e6 * ours, timestep, timed)
            if abs(session.energy("etotal") - energy) < LARGEST_ENERGY_ERROR * kinetic:
                return speed
            drifting = drifting or replace(speed, timestep=None)
    return drifting


def start_nve(session: Session, frame: Frame, timestep: float, constrained: bool = False) -> None:
    if constrained:  # a packed box must first lose its overlaps, and its bonds their stretch
        settling = Conditions("NVT", TEMPERATURE, 1.0, SETTLING_TIME, None, 0, constrained=True)
        frame = (simulate(session, frame, settling).frames or [frame])[-1]
    session.load(build_system(session.model, frame))
    session.run(
        f"velocity all create {TEMPERATURE} 1 mom yes",
        f"timestep {timestep * session.units.per_femtosecond}",
        *(session.constraints() if constrained else []),
        "fix motion all nve",
        f"run {10 * constrained} post no",
    )


def start_yardstick(session: Session) -> None:
    crystal = bulk("Si", cubic=True).repeat(5)
    crystal.rattle(math.sqrt(BOLTZMANN * TEMPERATURE / 14), seed=0)  # 14 eV/Å² holds an atom
    start_nve(session, Frame.from_atoms(crystal), 1.0)
    session.run("neighbor 2.0 bin", "run 0 post no")  # LAMMPS's default


def atom_step_times(sessions: list[Session], seconds: float) -> list[float]:
    """Returns each session's seconds for one atom and step.

    They take turns for about `seconds` each, so that a busy moment hits all.
    """

    def timed(session: Session, steps: int) -> float:
        began = time.perf_counter()
        session.run(f"run {steps} pre no post no")
        return (time.perf_counter() - began) / steps

    turns = max(3, round(seconds / TURN))
    lengths = [max(10, round(seconds / turns / timed(session, 5))) for session in sessions]
    rounds = [list(map(timed, sessions, lengths)) for _ in range(turns)]
    return (np.median(rounds, axis=0) / [len(x.system.frame) for x in sessions]).tolist()


def _boxed(cluster: Frame) -> Frame:
    positions = cluster.positions - cluster.positions.min(axis=0)
    cell = np.diag(positions.max(axis=0) + CLUSTER_GAP)
    return replace(cluster, positions=positions, cell=cell, pbc=(True,) * 3)


def enlarged(frame: Frame) -> Frame:
    repeats = np.ones(3, dtype=int)
    lengths = np.where(frame.pbc, np.linalg.norm(frame.cell, axis=1), np.inf)
    while len(frame) * repeats.prod() < FEWEST_ATOMS:
        repeats[(repeats * lengths).argmin()] += 1
    return supercell(frame, tuple(repeats.tolist()))


def _shortest_period(model: ForceField, frame: Frame) -> float:
    """Returns the fastest vibration's period in fs, from the mass-weighted Hessian."""
    if len(frame) < 8:  # its fastest mode may not fit in so small a cell
        frame = supercell(frame, tuple(2 if periodic else 1 for periodic in frame.pbc))
    names = build_system(model, frame).type_names
    roots = np.sqrt([model.types[name].mass for name in names])[:, None]
    (here,) = predict(model, [frame])

    def curvature(direction: Floats) -> Floats:
        shift = 1e-5 * direction.reshape(-1, 3) / roots
        (there,) = predict(model, [replace(frame, positions=frame.positions + shift)])
        return (np.subtract(here.forces, there.forces) / roots).ravel() / 1e-5  # type: ignore[arg-type]

    size = 3 * len(frame)
    first = np.random.default_rng(0).normal(size=size)
    hessian = LinearOperator((size, size), curvature, dtype=float)
    (largest,), _ = eigsh(hessian, 1, which="LA", v0=first, ncv=min(size, 8), tol=0.05)
    return 2 * math.pi * FEMTOSECONDS_PER_NATURAL_TIME / math.sqrt(max(largest, 1e-9))
