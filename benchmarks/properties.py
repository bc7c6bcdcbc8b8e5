"""`init --from` and `refine`, uncalibrated, beside SevenNet's own properties from full relaxations.

Arguments choose among the crystals. SevenNet relaxes its lattice, vacancies and slabs from the
ideal ones. It also converges each of the force field's own minima and saddles, which is the value
that a cheap reference stands for. For each cell the lower of the two counts. A hop has only the
second, as a band would take hours.
"""

import json
import logging
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from ase.constraints import FixSymmetry
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from crystals import CRYSTALS, PHASES
from projects import uncalibrated
from timing import report

from mcsmrff import init_project, refine
from mcsmrff.dynamics.runner import Runner
from mcsmrff.engines.lammps.landscape import Landscape
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.generation.codes import sevennet
from mcsmrff.parallel import open_workers
from mcsmrff.properties.elastic import LIMIT, ElasticTensor, voigt_moduli
from mcsmrff.properties.energies import SADDLE, EnergyDifference, Phase, Surface, Vacancies
from mcsmrff.properties.phonons import Phonons
from mcsmrff.properties.property import Bench, Subject
from mcsmrff.properties.remaining_forces import NewtonSearch
from mcsmrff.properties.stored import stored_properties
from mcsmrff.properties.supercells import Supercells
from mcsmrff.properties.table import PHONON_ERROR, WITHIN
from mcsmrff.sampling.fresh_labels import fresh_labels
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.states.given import given_states
from mcsmrff.states.measuring import properties_at_rest
from mcsmrff.structures.crystals import deformed, without
from mcsmrff.structures.defects import vacant_units
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import supercell

CHOSEN = ("NaCl", "CsPbBr3", "TiO2", "SiO2", "ZnO", "KMgF3", "GaAs")
LEVEL, STARTS = "7net-l3i5", 2
FORCE_LEFT, MOST_STEPS = 0.01, 200  # eV/Å
RATTLE, DISTORTED = 0.03, 1e-4  # Å and eV/atom, as for the force field
CELLS = Supercells(100)


def labelled(frame: Frame) -> Frame:
    return sevennet.SevenNet(LEVEL).label(frame)


def relaxed(frame: Frame, with_cell: bool = False, force_left: float = FORCE_LEFT) -> Frame:
    atoms = labelled(frame).unlabelled().to_atoms()  # the first label sets a worker up
    atoms.calc = sevennet.SevenNet(LEVEL).calculator()
    if with_cell:
        atoms.set_constraint(FixSymmetry(atoms))
    moving = FrechetCellFilter(atoms) if with_cell else atoms
    if not BFGS(moving, logfile=None, alpha=10).run(force_left, MOST_STEPS):
        print(f"a relaxation of {frame.formula} did not converge", file=sys.stderr)
    return labelled(replace(frame, positions=atoms.get_positions(), cell=atoms.cell.array.copy()))


def from_rattled(frame: Frame) -> Frame:
    """The lowest of several minima."""
    rattles = np.random.default_rng(0).normal(0, RATTLE, (STARTS, *frame.positions.shape))
    found = [relaxed(replace(frame, positions=frame.positions + x)) for x in rattles]
    return min(found, key=lambda x: x.energy)


def perfect_cell(cell: Frame) -> Frame:
    ideal, lowest = labelled(cell), from_rattled(cell)
    return lowest if ideal.energy - lowest.energy > DISTORTED * len(cell) else ideal


def vacancies(cell: Frame, gone: np.ndarray) -> Vacancies:
    perfect = perfect_cell(cell)
    return Vacancies.between(perfect, from_rattled(without(perfect, gone)))


def stationary(crystal: Subject, frame: Frame) -> Frame:
    """Quasi-Newton steps, until SevenNet's forces vanish."""
    with open_session(crystal.specimen.model) as session:
        hessian = Landscape(session, frame).hessian(frame.positions)
    uphill = np.linalg.eigh(hessian)[1][:, 0] if SADDLE in frame.info else None
    search = NewtonSearch(labelled(frame), hessian, uphill, 0.1)
    while np.abs(search.labelled[-1].forces).max() > FORCE_LEFT:
        if len(search.labelled) > MOST_STEPS // 3:
            print(f"a search in {frame.formula} did not converge", file=sys.stderr)
            return min(search.labelled, key=lambda x: np.square(x.forces).sum())
        search.add(labelled(search.next_frame()))
    return search.labelled[-1]


def shear_modulus(rest: Frame) -> float:
    tensor = ElasticTensor.relaxed(rest, partial(relaxed, force_left=5e-4))
    return float(voigt_moduli(tensor.value())[1])


def call(shared: None, task: tuple[object, partial]) -> object:
    return task[1]()


def side_by_side(work: dict[object, partial]) -> dict:
    sevennet.SevenNet(LEVEL).preload()
    with open_workers(ParallelSettings(), None) as workers:
        return {task[0]: result for task, result in workers.run(call, list(work.items()))}


def labelled_all(frames: list[Frame]) -> list[Frame]:
    return list(map(labelled, frames))


def own_values(crystals: dict[str, Subject]) -> tuple[dict, dict[str, Frame]]:
    """By state and property: SevenNet's own, or a modulus and its limit. No force field enters."""
    rests = side_by_side(
        {x: partial(relaxed, y.rest.given, True, 5e-4) for x, y in crystals.items()}
    )
    (name, first), work = next(iter(crystals.items())), {}
    repeats, given = (
        {x: CELLS.for_phonons(y, y.rest) for x, y in crystals.items()},
        first.rest.given,
    )
    ideal, cell = (
        supercell(x, CELLS.for_vacancies(given, repeats[name])) for x in (given, rests[name])
    )
    work["vacancies"] = partial(vacancies, cell, np.concatenate(vacant_units(ideal)))
    work["perfect"] = partial(perfect_cell, supercell(rests[name], repeats[name]))
    deformation, slabs = (
        np.linalg.solve(given.cell, rests[name].cell),
        CELLS.slabs(first.specimen, None),
    )
    work |= {x: partial(from_rattled, deformed(y, deformation)) for x, y in slabs.items()}
    phonons = {x: Phonons.displaced(supercell(rests[x], repeats[x])) for x in crystals}
    work |= {(x, "shear"): partial(shear_modulus, rests[x]) for x in crystals}
    work |= {(x, "phonons"): partial(labelled_all, y.frames) for x, y in phonons.items()}
    done = side_by_side(work)
    energies = [(name, done["vacancies"])]
    energies += [(name, Surface.between(done["perfect"], done[x], x)) for x in slabs]
    energies += [(x, Phase.between(rests[name], rests[x], name)) for x in crystals if x != name]
    found: dict = {(state, x.name): x for state, x in energies}
    for state, x in phonons.items():
        found[state, "shear modulus"] = done[state, "shear"], LIMIT * done[state, "shear"]
        found[state, PHONON_ERROR] = x.with_frames(done[state, "phonons"])
    return found, rests


def converged_values(crystal: Subject, energies: list[EnergyDifference], rest: Frame) -> dict:
    """From the force field's own frames, at SevenNet's lattice."""
    frames = {y.positions.tobytes(): y for x in energies for y in x.frames}
    deformation = np.linalg.solve(crystal.rest.frame.cell, rest.cell)
    done = side_by_side(
        {x: partial(stationary, crystal, deformed(y, deformation)) for x, y in frames.items()}
    )
    found = [
        x.with_frames([replace(done[y.positions.tobytes()], info=y.info) for y in x.frames])
        for x in energies
    ]
    return {(crystal.name, x.name): x for x in found}


def with_lower_frames(one: EnergyDifference, other: EnergyDifference) -> EnergyDifference:
    pairs = zip(one.frames, other.frames, strict=True)
    return one.with_frames([min(pair, key=lambda x: x.energy) for pair in pairs])


def values_and_limits(found: dict) -> dict:
    return {
        key: (x.value(), x.limit()) if isinstance(x, EnergyDifference) else x
        for key, x in found.items()
    }


def measure(folder: Path) -> np.ndarray:
    """Counts the values, those within limits, the misses with no flag, and the good references."""
    run = open_run(folder)
    bench = Bench(Runner(ParallelSettings(), folder), run.project.settings)
    table, crystals = properties_at_rest(given_states(run), bench), bench.subjects
    formulas = {(state, x.name): x for state, x in table.formulas}
    afresh, rests = own_values(crystals)
    first = next(iter(crystals))
    energies = [x for y, x in table.formulas if y == first and isinstance(x, EnergyDifference)]
    converged = converged_values(crystals[first], energies, rests[first])
    cheap, truth = stored_properties(fresh_labels(run).frames), converged | afresh
    truth |= {x: with_lower_frames(y, truth[x]) for x, y in converged.items()}
    afresh, converged, truth = map(values_and_limits, (afresh, converged, truth))
    counts = np.zeros(4, dtype=int)
    for row in json.loads((folder / "validation.json").read_text())["table"]:
        key, value, reference = (row["state"], row["name"]), row["value"], row["reference"]
        if value is None:
            report(f"  {row['state']}, {row['name']}: no value, as {row['remark']}")
            counts[0] += 1
        if key not in truth or value is None:
            continue
        if row["name"] == PHONON_ERROR:
            own, true, limit = formulas[row["state"], "phonons"], 0.0, row["limit"]
            wanted, sides = truth[key].spectrum(own), (own, cheap[row["state"], "phonons"])
            value, reference = (100 * x.spectrum(own).error_from(wanted) for x in sides)
        else:
            true, limit = truth[key]
        nearest, its_limit = converged.get(key, (true, limit))
        miss, off = (value - true) / limit, ((reference or np.nan) - nearest) / its_limit
        ideal = (
            f", from ideal ones {afresh[key][0]:.3g}" if key in converged and key in afresh else ""
        )
        unflagged = abs(miss) > 1 and row["judgement"] in (WITHIN, "")
        counts += [1, abs(miss) <= 1, unflagged, abs(off) <= 0.5]
        report(
            f"  {row['state']}, {row['name']}: {value:.3g} {row['unit']} ({true:.3g}; from its "
            f"frames {nearest:.3g}{ideal}). In limits it errs by {miss:+.2f}, and its reference by "
            f"{off:+.2f}; {row['judgement']}, {row['role']}"
        )
    return counts


def try_crystal(folder: Path, name: str) -> np.ndarray:
    given = {name: CRYSTALS[name]} | ({f"{name}-other": PHASES[name]} if name in PHASES else {})
    for stem, atoms in given.items():
        atoms.write(folder / f"{stem}.cif")
    start = time.perf_counter()
    project = init_project(folder / name, structures=[folder / f"{x}.cif" for x in given])
    result = refine(uncalibrated(project))
    seconds = time.perf_counter() - start
    report(f"{name}, {seconds:.0f} s, {result.rounds} fits: {result.verdict.headline}")
    return measure(result.folder)


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        totals = sum(try_crystal(Path(scratch), name) for name in sys.argv[1:] or CHOSEN)
    report("Of {} values, {} are within limits, {} miss with no flag, and {} have a reference "
           "within half a limit.".format(*totals))  # fmt: skip
