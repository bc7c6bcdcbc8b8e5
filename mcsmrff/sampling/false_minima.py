"""Relaxes cluster seeds with a fit, so that labels can show whether its minima are true.

No rattle or MD of the reference method goes to a false minimum, and a solution's MD takes long to.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mcsmrff.data.opls_shift import shifted
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, open_session
from mcsmrff.fitting.run_folder import MINIMA_FILE, Run
from mcsmrff.forcefield.model import ForceField
from mcsmrff.formats.frames import read_paths
from mcsmrff.judging import Check, CheckKind, judged
from mcsmrff.settings.project import Settings
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import (
    AT_REST,
    MINIMUM,
    ROLE,
    STATE,
    is_at_rest,
    lowest_clusters,
    with_origin,
)
from mcsmrff.structures.topology import units_of
from mcsmrff.units import LAMMPS_UNITS


def resting_clusters(known: Sequence[Frame]) -> dict[str, Frame]:
    """Returns the lowest frame of each seed that is more than one ion or molecule, by name."""
    lowest = lowest_clusters(known).values()
    return {str(x.info["seed"]): x for x in lowest if "seed" in x.info and len(units_of(x)) > 1}


def own_minima(model: ForceField, seeds: dict[str, Frame], small_fall: float = 0.03) -> list[Frame]:
    """Relaxes the seeds with the model, and returns those that move, the steepest fall first.

    One stays if it falls by less than `small_fall` eV for each ion or molecule, which is about kT.
    """
    found = []
    with open_session(model) as session:
        for name, seed in seeds.items():
            with suppress(Collapse, LammpsError):
                info = seed.unlabelled().info
                frame = replace(
                    seed.unlabelled(),
                    positions=relaxed(session, seed.unlabelled()).positions,
                    info=info | {STATE: name, ROLE: MINIMUM, "recipe": "refine"},
                    source=f"{name} relaxed",
                )
                found.append((_fall(model, seed, frame) / len(units_of(seed)), frame))
    return [frame for fall, frame in sorted(found, key=lambda x: -x[0]) if fall > small_fall]


def marked(
    model: ForceField,
    seeds: dict[str, Frame],
    minimum: Frame,
    settings: Settings,
    false_depth: float = 0.3,
) -> Frame:
    """Marks a minimum `at_rest` if it is false, so that the next fit aims at it.

    A false one lies `false_depth` eV below its seed by the model, and above it by its label.
    """
    seed = seeds[str(minimum.info["seed"])]
    if _labelled_rise(seed, minimum, settings) > 0 and _fall(model, seed, minimum) > false_depth:
        return replace(minimum, info=minimum.info | {AT_REST: True})
    return minimum


def minima_check(run: Run) -> Iterator[Check]:
    """Checks the shapes that `refine` labelled for this fit, which it has not been fitted to."""
    if not (path := run.folder / MINIMA_FILE).exists():
        return
    seeds = resting_clusters(run.dataset.train + run.dataset.test)
    minima = [x for x in read_paths([path]).frames if x.info.get("seed") in seeds]
    units, false = LAMMPS_UNITS[run.model.default_units], []
    for minimum in (x for x in minima if is_at_rest(with_origin(x))):
        seed = seeds[name := str(minimum.info["seed"])]
        rise = _labelled_rise(seed, minimum, run.project.settings)
        error = units.per_ev * (rise + _fall(run.model, seed, minimum))
        false.append(f"{name} by {error:.2g} {units.energy_label}")
    finding = f"none of {len(minima)} relaxed seeds has a false minimum"
    if false:
        finding = f"the fit relaxes these seeds to shapes that it puts too low: {', '.join(false)}"
    remedy = f"Do not trust the shapes or populations of those species. {MINIMA_FILE} holds them."
    yield judged(CheckKind.MINIMA, not false, finding, "warn", remedy)


def _labelled_rise(seed: Frame, minimum: Frame, settings: Settings) -> float:
    return (shifted([minimum], settings)[0].energy or 0.0) - (seed.energy or 0.0)


def _fall(model: ForceField, start: Frame, end: Frame) -> float:
    before, after = predict(model, [start, end], "numpy")
    return (before.energy or 0.0) - (after.energy or 0.0)
