"""MD in LAMMPS, watched snapshot by snapshot so that a collapse ends it early."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.engines.lammps.plugin import can_have_plugin
from mcsmrff.engines.lammps.session import LammpsError, Session
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.system import System, build_system
from mcsmrff.formats.lammps_constraints import CONSTRAINED_STEP
from mcsmrff.structures.elements import covalent_radius
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import pair_distances

WATCHED_RANGE = 4.5  # Å
COLLAPSED = 0.45  # of the sum of the covalent radii
LONGEST_STRETCH = 100  # steps between two looks at the structure
GENTLE_FORCE = 1.0  # eV/Å
FEWEST_SNAPSHOTS = 40
SNAPPING_STEPS = 100  # before the clock starts, in which bonds take their rigid lengths
BAR_PER_PRESSURE_UNIT = {"metal": 1.0, "real": 1.01325}


@dataclass(frozen=True)
class Conditions:
    """K, bar, ps and fs. NPH goes on from an earlier run, with `temperature` its last one."""

    ensemble: str
    temperature: float
    pressure: float
    time: float
    timestep: float | None
    seed: int
    # In NPT. A liquid's box would drift in shape, so it is `iso`. A slab moves in its `plane`,
    # and a crystal beside its melt along `x`.
    coupling: str = "aniso"
    averages_pressure: bool = False  # which is slow, as it takes the energy every few steps
    frictionless: bool = False  # Nosé-Hoover for Langevin, which slows diffusion
    first_half_at: float | None = None  # another temperature for those atoms
    constrained: bool = False  # bonds to hydrogen are rigid, if the export has `constraints.lmp`
    final_temperature: float | None = None  # toward which the Langevin thermostat moves evenly
    averages_stress: bool = False  # all six components, for a viscosity
    averages_heat_flux: bool = False


@dataclass
class Trajectory:
    """Each list has one entry for each snapshot. `closest` is by pair of type indices."""

    conditions: Conditions
    system: System
    times: list[float] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    temperatures: list[float] = field(default_factory=list)
    potential: list[float] = field(default_factory=list)  # eV/atom, like the next
    total: list[float] = field(default_factory=list)
    pressures: list[float] = field(default_factory=list)  # bar, each a mean since the last one
    stresses: list[Floats] = field(default_factory=list)  # likewise, as xx, yy, zz, xy, xz and yz
    heat_fluxes: list[Floats] = field(default_factory=list)  # likewise, in eV Å/ps
    closest: list[Floats] = field(default_factory=list)
    failure: str | None = None


def usual_timestep(model: ForceField, system: System, thermostat: bool = False) -> float:
    """Returns the time step in fs: 0.5 with hydrogen, and up to 2 for heavy atoms.

    Under a thermostat, hydrogen on a molecule's harmonic bond allows OPLS-AA's usual 1 fs.
    """
    kinds = [model.types[name] for name in set(system.type_names)]
    return timestep_for(kinds, thermostat and len(system.frame.bonds) > 0)


def timestep_for(kinds: Iterable[AtomType], bonded: bool = False) -> float:
    """Returns that time step for atoms of those types."""
    steps = (
        max(round(0.35 * np.sqrt(x.mass), 1), 1.0 if bonded and x.label else 0.5) for x in kinds
    )
    return float(min(*steps, 2.0))


def simulate(session: Session, frame: Frame, conditions: Conditions) -> Trajectory:
    session.load(build_system(session.model, frame))
    trajectory = Trajectory(conditions, session.system)
    try:
        for time in _advance(session, conditions):
            _record(session, trajectory, time)
            if trajectory.failure:
                break
    except LammpsError as error:
        time = trajectory.times[-1] if trajectory.times else 0.0
        trajectory.failure = f"after {time:.2f} ps, LAMMPS stopped: {error.reason}"
    return trajectory


def _advance(session: Session, conditions: Conditions) -> Iterator[float]:
    constraints = session.constraints() if conditions.constrained else []
    usual = usual_timestep(session.model, session.system, conditions.ensemble != "NVE")
    timestep = conditions.timestep or (CONSTRAINED_STEP if constraints else usual)
    unit = session.units.per_femtosecond
    frame, temperature = session.system.frame, conditions.temperature
    steps = max(1, round(1000 * conditions.time / timestep))
    stretch = int(np.clip(steps // FEWEST_SNAPSHOTS, 1, LONGEST_STRETCH))
    seed = conditions.seed % 10**8 + 1  # LAMMPS takes 1 to 9e8
    if conditions.ensemble != "NPH" and not conditions.frictionless:
        # Only what would blow up in MD is relaxed, such as the overlaps of a packed box.
        force = GENTLE_FORCE * session.units.per_ev
        session.run("min_modify dmax 0.05 norm max", f"minimize 0 {force} 200 400")
    commands = [
        "reset_timestep 0",
        f"velocity all create {temperature} {seed} mom yes rot {'no' if frame.periodic else 'yes'}",
        *_averaging(session, conditions, stretch),
    ]
    # SHAKE must follow all that adds a force, and precede what moves the box.
    motion, *thermostats = _fixes(session, conditions, seed)
    session.run(*commands, *thermostats, *constraints, motion, f"timestep {timestep * unit}")
    session.run(f"run {SNAPPING_STEPS if constraints else 0} post no")
    yield 0.0
    ramp = f" start 0 stop {steps + SNAPPING_STEPS * bool(constraints)}"
    for done in range(0, steps, stretch):
        count = min(stretch, steps - done)
        session.run(f"run {count} pre no post no{ramp * bool(conditions.final_temperature)}")
        yield (done + count) * timestep / 1000


def _averaging(session: Session, conditions: Conditions, stretch: int) -> Iterator[str]:
    """Yields the commands for the means between two snapshots, which are `stretch` steps apart."""

    def every(most: int) -> str:
        step = max(n for n in (1, 2, most) if stretch % n == 0)
        return f"all ave/time {step} {stretch // step} {stretch}"

    if conditions.averages_pressure:
        yield f"fix pressure {every(5)} c_thermo_press"
    if conditions.averages_stress:
        yield f"fix stress {every(2)} c_thermo_press[*]"
    if conditions.averages_heat_flux:
        style = "centroid/stress/atom" if has_exact_heat_flux(session.model) else "stress/atom"
        yield from ("compute ke all ke/atom", "compute pe all pe/atom")
        yield from (
            f"compute virial all {style} NULL virial",
            "compute flux all heat/flux ke pe virial",
        )
        yield f"fix flux {every(2)} c_flux[1] c_flux[2] c_flux[3]"


def has_exact_heat_flux(model: ForceField) -> bool:
    """Says whether its pair style has a centroid virial. LAMMPS's many-body styles lack that."""
    return model.molecular and can_have_plugin()


def _fixes(session: Session, conditions: Conditions, seed: int) -> list[str]:
    unit, kelvin, barostat = session.units.per_femtosecond, conditions.temperature, ""
    if conditions.ensemble in ("NPT", "NPH"):
        pressure = conditions.pressure / BAR_PER_PRESSURE_UNIT[session.units.name]
        axes = "xy" if conditions.coupling == "plane" else [conditions.coupling]
        barostat = " ".join(f"{axis} {pressure} {pressure} {1000 * unit}" for axis in axes)
    if conditions.frictionless:
        thermostat = f"temp {kelvin} {kelvin} {500 * unit}"
        return [f"fix motion all {conditions.ensemble.lower()} {thermostat} {barostat}"]
    fixes = [f"fix motion all nph {barostat}" if barostat else "fix motion all nve"]
    groups = {} if conditions.ensemble in ("NVE", "NPH") else {"all": kelvin}
    if conditions.first_half_at:
        half = len(session.system.frame) // 2
        fixes += [f"group first id <= {half}", f"group second id > {half}"]
        groups = {"first": conditions.first_half_at, "second": kelvin}
    # Langevin, as a Nosé-Hoover chain does not bring a small cluster to equilibrium.
    end = conditions.final_temperature
    return fixes + [
        f"fix heat_{group} {group} langevin {x} {end or x} {200 * unit} {seed + n} zero yes"
        for n, (group, x) in enumerate(groups.items())
    ]


def _record(session: Session, trajectory: Trajectory, time: float) -> None:
    frame, start = session.frame(), trajectory.system
    temperature, conditions = session.thermo("temp"), trajectory.conditions
    if frame.fault() or not np.isfinite(temperature):
        trajectory.failure = f"after {time:.2f} ps the positions are no longer finite"
        return
    if all(frame.pbc) and not 0.4 < (swelling := frame.volume / start.frame.volume) < 2.5:
        trajectory.failure = f"after {time:.2f} ps the volume is {swelling:.2g} times the start's"
        return
    closest = closest_approaches(moved(start, frame), len(session.model.types))
    trajectory.times.append(time)
    trajectory.frames.append(frame)
    trajectory.temperatures.append(temperature)
    trajectory.potential.append(session.energy("pe") / len(frame))
    trajectory.total.append(session.energy("etotal") / len(frame))
    trajectory.closest.append(closest)
    if time:
        _record_means(session, trajectory)

    radii = np.array([covalent_radius(kind.element) for kind in session.model.types.values()])
    squeeze = closest / np.add.outer(radii, radii)
    if squeeze.min() < COLLAPSED:
        pair = np.unravel_index(squeeze.argmin(), squeeze.shape)
        names = "-".join(session.model.type_names[index] for index in pair)
        trajectory.failure = f"after {time:.2f} ps, {names} collapsed to {closest[pair]:.2f} Å"
    elif temperature > 10 * conditions.temperature + 5000:
        trajectory.failure = f"after {time:.2f} ps the temperature ran away to {temperature:.0f} K"


def _record_means(session: Session, trajectory: Trajectory) -> None:
    conditions, units = trajectory.conditions, session.units
    if conditions.averages_pressure:
        trajectory.pressures.append(session.fix("pressure") * BAR_PER_PRESSURE_UNIT[units.name])
    if conditions.averages_stress:
        trajectory.stresses.append(
            session.fix_vector("stress", 6) * BAR_PER_PRESSURE_UNIT[units.name]
        )
    if conditions.averages_heat_flux:
        flux = session.fix_vector("flux", 3) @ session.rotation.T
        trajectory.heat_fluxes.append(flux * 1000 * units.per_femtosecond / units.per_ev)


def moved(system: System, frame: Frame) -> System:
    """The same atoms at the frame's positions, with 1-2 and 1-3 pairs left out of its lists."""
    return System(frame, system.type_names, system.type_indices, Nonbonded())


def closest_approaches(system: System, type_count: int) -> Floats:
    closest = np.full((type_count, type_count), np.inf)
    topology = system.topology if len(system.frame.bonds) else None
    i, j, distances, separations = pair_distances(system.frame, WATCHED_RANGE, topology)
    listed, types = system.nonbonded.listed[separations], system.type_indices
    np.minimum.at(closest.ravel(), (types[i] * type_count + types[j])[listed], distances[listed])
    return np.minimum(closest, closest.T)
