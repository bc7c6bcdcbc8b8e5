"""The corrections in `pair_style mcsmrff`, against the NumPy engine."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import MOTION, REPORT, lmp, results, thermo
from hypothesis import given, strategies
from molecules import dmso, hybrid_model, solution
from samples import ionic_model, perovskite, with_corrections

from mcsmrff import add_molecules, export
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.frame import Frame

MODEL = with_corrections(ionic_model(5))
CRYSTAL = perovskite(repeat=(3, 3, 3))


@pytest.fixture
def deck(tmp_path):
    export(MODEL, tmp_path, structure=CRYSTAL)
    return tmp_path


def assert_untallied_forces_are_right(model, frame, simd):
    """Steps that print nothing take other code than a single point does."""
    (expected,) = predict(model, [frame], "numpy")
    with pytest.MonkeyPatch.context() as patch, open_session(model) as session:
        patch.setitem(os.environ, "MCSMRFF_SIMD", simd)
        session.load(build_system(model, frame))
        session.run("fix kept all ave/atom 2 1 2 fx fy fz", "run 3 post no")
        kept = session._in_order(session._lammps.numpy.extract_fix("kept", 1, 2))
        forces = kept[: len(frame)] @ session.rotation.T / session.units.per_ev
        energy = session.energy() * len(frame) / len(session.system.frame)
    np.testing.assert_allclose(forces, expected.forces, atol=1e-8)
    assert energy == pytest.approx(expected.energies.sum(), abs=1e-8)


@pytest.mark.parametrize("simd", ["portable", "avx2", "widest"])
@given(strategies.integers(0, 10**6))
def test_each_width_gives_the_reference_forces(simd, seed):
    rng = np.random.default_rng(seed)
    model = ionic_model(seed, r_inner=rng.uniform(0, 5), r_outer=rng.uniform(5, 14))
    model = with_corrections(model, seed, rng.uniform(2.5, 7), orders=rng.integers(1, 4))
    frame = Frame.from_atoms(perovskite(rng.uniform(5, 6.5), 0.25, seed, (2, 1, 1)))
    assert_untallied_forces_are_right(model, frame, simd)


@pytest.mark.parametrize("simd", ["portable", "avx2", "widest"])
def test_each_width_handles_molecules(simd):
    model = with_corrections(add_molecules(hybrid_model(), dmso()))
    assert_untallied_forces_are_right(model, solution(), simd)


def test_two_ranks_agree_with_one(deck):
    one, two = (results(deck, f"neighbor 0.3 bin\n{MOTION}run 60", ranks) for ranks in (1, 2))
    np.testing.assert_allclose(two, one, rtol=1e-8)


def test_per_atom_values_add_up(deck):
    columns = ("PotEng", "Volume", "c_virial[1]", "c_virial[4]", *(f"c_sums[{n}]" for n in "123"))
    energy, volume, *pressures, total, xx, xy = results(deck, "run 0", columns=columns)
    assert total == pytest.approx(energy, rel=1e-12)
    assert [-xx / volume, -xy / volume] == pytest.approx(pressures)


def test_the_energy_error_of_nve_falls_with_the_square_of_the_time_step(deck):
    def error(step):
        commands = f"{MOTION}timestep {step}\nthermo {round(4 / step)}\nrun {round(80 / step)}"
        return np.ptp(thermo(lmp(deck, f"include in.lammps\n{REPORT}{commands}"), "TotEng")[1:])

    assert error(0.25) < error(1.0) / 10


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_restart_needs_no_potential_file(deck, ranks):
    whole = results(deck, f"{MOTION}run 20\nwrite_restart half.restart\nrun 20")
    for suffix in ("tersoff", "curves", "multipoles"):
        (deck / f"forcefield.{suffix}").unlink()
    rest = results(deck, "fix motion all nve\nrun 20", ranks, "read_restart half.restart")
    np.testing.assert_allclose(rest, whole, rtol=1e-9)


def test_a_restart_file_of_the_first_format_still_runs(tmp_path):
    export(ionic_model(5), tmp_path, structure=perovskite())
    shutil.copy(Path(__file__).with_name("first_format.restart"), tmp_path)
    found = results(tmp_path, "run 0", start="read_restart first_format.restart")
    np.testing.assert_allclose(found, results(tmp_path, "run 0"), rtol=1e-9)


def test_files_in_other_units_are_converted(deck, tmp_path):
    expected = results(deck, "run 0")
    export(MODEL, tmp_path / "metal", units="metal")
    for name in ("forcefield.curves", "forcefield.multipoles"):
        (tmp_path / "metal" / name).replace(deck / name)
    np.testing.assert_allclose(results(deck, "run 0"), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        ("curves", lambda text: re.sub(r" \S+(?=\n# END)", "", text), "needs 35 numbers"),
        ("curves", lambda text: text + text.replace("Pb Cl", "Cl Pb"), "given twice"),
        ("curves", lambda text: text.replace("Cs", "Rb"), "no entry names Cs"),
        ("multipoles", lambda text: re.sub(r" \S+(?=\n# END)", "", text), "needs 205 numbers"),
        ("multipoles", lambda text: re.sub(r"Pb Cl  \S+", "Pb Cl 0", text), "a cutoff above 0"),
        ("multipoles", lambda text: re.sub(r"(Pb Cl  \S+) \S+", r"\1 1", text), "own entry"),
    ],
)
def test_a_damaged_file_is_refused(deck, suffix, damage, message):
    path = deck / f"forcefield.{suffix}"
    path.write_text(damage(path.read_text()))
    error = lmp(deck, check=False).partition("ERROR")[2]
    assert path.name in error and message in error


def test_a_second_force_field_replaces_the_corrections(deck):
    export(MODEL.plain, deck / "plain", structure=CRYSTAL)
    second = results(deck, "shell cd plain\ninclude forcefield.lmp\nrun 0")
    np.testing.assert_allclose(second, results(deck / "plain", "run 0"), rtol=1e-12)


def test_newton_must_be_on(deck):
    assert "needs `newton on`" in lmp(deck, "newton off\ninclude in.lammps", check=False)
