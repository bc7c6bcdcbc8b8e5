"""Each state's errors on fresh frames of the force field's own MD, against its own limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.fitting.metrics import Comparison, compare, summarise
from mcsmrff.forcefield.system import build_system
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.solutions import units_of
from mcsmrff.structures.sources import classical_atoms
from mcsmrff.units import BOLTZMANN, GPA_PER_EV_A3
from mcsmrff.validation.binding_sites import BindingSites
from mcsmrff.validation.checks import Check, Status, judged
from mcsmrff.validation.fresh_labels import SAMPLE, FreshLabels
from mcsmrff.validation.label_checks import FORCE_SHARE, SMALL_FORCE_ERROR, rms_force
from mcsmrff.validation.remedies import RICHER_FIT
from mcsmrff.validation.states import State

# Of a state's energy above the cold crystal. That holds a heat of fusion to about 4%.
GAP_SHARE = 0.025
# S(0) = N var(V) / V² of a dense liquid. In a short run the barostat may not swing so far.
USUAL_FLUCTUATION = 0.05
SOFTEST_SOLVENT = 0.8  # 1/GPa; water has 0.45
DENSITY_SHARE = 0.05
# Of the net force on an ion or rigid molecule in a solution, where large pulls nearly cancel.
NET_FORCE_SHARE = 0.5
ENERGY_PER_ION, ENERGY_PER_UNIT = 0.05, 0.07  # eV, in a solution and in clusters cut from it
FEWEST_FRAMES = 2
REMEDY = (
    "Raise `refine.min_rounds` and `budget`, and refine again. If the error stays, the form cannot "
    f"follow this state: try {RICHER_FIT}."
)


@dataclass(frozen=True)
class StateErrors:
    """In eV/Å and eV/atom. `energy_error` is a mean, less the crystal's if there is one."""

    frames: int
    force_rmse: float
    rms_force: float
    force_limit: float
    on_clusters: bool  # that were cut from it, which cannot prove it
    energy_error: float | None = None
    energy_error_bar: float | None = None  # one standard error
    energy_limit: float | None = None
    crystal: str | None = None
    energy_above_crystal: float | None = None  # by the labels
    pressure_error: float | None = None  # GPa, the mean in a liquid
    density_error: float | None = None  # the share by which that puts its density off
    ions: dict[str, list[float]] = field(default_factory=dict)  # net force: its RMSE and RMS


def state_errors(
    states: Sequence[State], fresh: FreshLabels, settings: ValidateSettings
) -> dict[str, StateErrors]:
    """Returns the errors of each state that has enough fresh frames."""
    compared = {x.name: compare(x.model, fresh.of(x, SAMPLE)) for x in states}
    tested = [x for x in states if len(compared[x.name]) >= FEWEST_FRAMES]
    found = {}
    for state in tested:
        own = compared[state.name]
        size = rms_force([x.reference for x in own])
        cut = state.frame.periodic and not own[0].reference.periodic
        rigid = classical_atoms(own[0].reference).any() and not cut
        usual = max((NET_FORCE_SHARE if rigid else FORCE_SHARE) * size, SMALL_FORCE_ERROR)
        limit = state.declared.max_force_error or settings.max_force_error or usual
        errors = StateErrors(len(own), summarise(own)["force_rmse"] or 0.0, size, limit, cut)
        crystal = _crystal_of(state, tested)
        if crystal is not state:  # whose energy is the zero
            errors = _with_energy(errors, state, crystal, compared)
        if errors.energy_limit and (
            x := state.declared.max_energy_error or settings.max_energy_error
        ):
            errors = replace(errors, energy_limit=x)
        if state.kind.solvated and not cut:
            errors = replace(errors, ions=_ion_forces(state, own))
        found[state.name] = _with_pressure(errors, state, own) if state.kind.flows else errors
    return found


def _crystal_of(state: State, states: Sequence[State]) -> State | None:
    """Finds the crystal that a state was made from, or else the first of its composition."""
    crystals = [x for x in states if x.kind.name == "crystal"]
    if state.derived:
        return next((x for x in crystals if x.name == state.declared.of), None)
    return next((x for x in crystals if composition(x.frame) == composition(state.frame)), None)


def _with_energy(
    errors: StateErrors, state: State, crystal: State | None, compared: dict[str, list[Comparison]]
) -> StateErrors:
    sides = [compared[x.name] for x in (state, crystal) if x]
    misses = [np.concatenate([x.error("energy_per_atom") for x in side]) for side in sides]
    if min(map(len, misses)) < FEWEST_FRAMES:
        return errors
    limit = state.kind.energy_floor
    bar = float(np.sqrt(sum(x.var(ddof=1) / len(x) for x in misses)))
    if state.kind.name == "solution":
        limit = float(np.mean([_solution_limit(state, x.reference) for x in sides[0]]))
        # A dilute box has so few ions that a few samples cannot resolve their limit.
        limit = limit if errors.on_clusters else max(limit, min(3 * bar, state.kind.energy_floor))
    if crystal:
        own, zero = ([(x.reference.energy or 0.0) / len(x.reference) for x in y] for y in sides)
        gap = float(np.mean(own) - np.mean(zero))
        excess = gap - 1.5 * BOLTZMANN * (state.temperature - crystal.temperature)
        limit = max(limit, GAP_SHARE * abs(gap), state.kind.excess_share * abs(excess))
        errors = replace(errors, crystal=crystal.name, energy_above_crystal=gap)
    return replace(
        errors,
        energy_error=float(misses[0].mean() - sum(x.mean() for x in misses[1:])),
        energy_error_bar=bar,
        energy_limit=limit,
    )


def _solution_limit(state: State, frame: Frame) -> float:
    """Returns the allowed error of a solution's energy, in eV/atom."""
    totals = BindingSites(state.model, build_system(state.model, frame)).totals
    if not frame.periodic:
        return ENERGY_PER_UNIT * len(totals) / len(frame)
    return ENERGY_PER_ION * int(np.count_nonzero(totals)) / len(frame)


def _ion_forces(state: State, samples: list[Comparison]) -> dict[str, list[float]]:
    squares: dict[str, list[list[float]]] = {}
    for x in (x for x in samples if x.reference.forces is not None):
        sites = BindingSites(state.model, build_system(state.model, x.reference))
        both = np.array([x.error("force").reshape(-1, 3), x.reference.forces])
        for n in np.flatnonzero(sites.totals):
            net = both[:, sites.units[n]].sum(axis=1)
            squares.setdefault(sites.names[n], []).append(np.mean(net**2, axis=1).tolist())
    return {name: np.sqrt(np.mean(squares[name], axis=0)).tolist() for name in sorted(squares)}


def _with_pressure(errors: StateErrors, state: State, samples: list[Comparison]) -> StateErrors:
    """Adds the pressure's error, and the density's that follows from the volume's spread."""
    stresses = [x.error("stress") for x in samples]
    volumes = np.array([x.reference.volume for x in samples])
    if not all(map(len, stresses)) or not np.ptp(volumes):
        return errors
    pressure = -float(np.mean([x[:3] for x in stresses]))
    least = USUAL_FLUCTUATION * volumes.mean() ** 2 / len(units_of(samples[0].reference))
    variance = max(volumes.var(ddof=1), least)
    compressibility = variance / (volumes.mean() * BOLTZMANN * state.temperature)
    if state.kind.name == "solution":  # whose box may still be shrinking from its packing
        compressibility = min(compressibility, SOFTEST_SOLVENT * GPA_PER_EV_A3)
    density = float(np.expm1(-pressure * compressibility))
    return replace(errors, pressure_error=GPA_PER_EV_A3 * pressure, density_error=density)


def error_checks_of(state: State, errors: StateErrors) -> Iterator[Check]:
    finding = (
        f"{errors.force_rmse:.3f} eV/Å RMSE on {errors.frames} fresh frames, "
        f"{errors.force_rmse / max(errors.rms_force, 1e-12):.0%} of the forces; "
        f"the limit is {errors.force_limit:.3f}"
    )
    good = errors.force_rmse <= errors.force_limit
    if errors.on_clusters:  # their labels hold only the small forces that the ions add
        remedy = "These are clusters in vacuum. Check the liquid's shells in the report."
        yield judged(f"Forces, {state.name}", good, finding, "warn", remedy)
    else:
        yield judged(f"Forces, {state.name}", good, finding, remedy=REMEDY)
    if errors.ions:
        finding = ", ".join(
            f"{name} {error:.3f} eV/Å ({error / size:.0%})"
            for name, (error, size) in errors.ions.items()
        )
        good = all(error <= NET_FORCE_SHARE * size for error, size in errors.ions.values())
        finding = f"RMSE of {finding}; the limit is {NET_FORCE_SHARE:.0%} of their forces"
        yield judged(f"Ions, {state.name}", good, finding, remedy=REMEDY)
    if errors.density_error is not None:
        finding = (
            f"it errs by {errors.pressure_error:+.2f} GPa, which puts the density off by roughly "
            f"{errors.density_error:+.0%}"
        )
        remedy = "If you know the liquid's density, run it at that, in NVT."
        good = abs(errors.density_error) <= DENSITY_SHARE
        otherwise: Status = "fail" if state.kind.name == "solution" else "warn"
        yield judged(f"Pressure, {state.name}", good, finding, otherwise, remedy)
    if errors.energy_error is None or errors.energy_limit is None:
        return
    miss, bar = 1000 * errors.energy_error, 1000 * (errors.energy_error_bar or 0.0)
    finding = f"it errs by {miss:+.1f} ± {bar:.1f} meV/atom"
    if errors.energy_above_crystal is not None:
        gap = 1000 * errors.energy_above_crystal
        finding = f"the labels put it {gap:.0f} meV/atom above {errors.crystal}, and {finding}"
    finding += f"; the limit is {1000 * errors.energy_limit:.1f}"
    good = abs(errors.energy_error) <= errors.energy_limit
    yield judged(f"Energy, {state.name}", good, finding, remedy=REMEDY)
