"""Other people's calculations. Each expected number is as the raw text prints it."""

import ase.io
import numpy as np
import pytest
from formats.outputs import BOHR, GPA, HARTREE

from mcsmrff import McsmrffError, read_frames
from mcsmrff.data.false_labels import without_false_labels
from mcsmrff.data.unit_checks import unit_warnings
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.settings.data import DataSettings

GRADIENT, ATOMIC = (HARTREE, -HARTREE / BOHR), (HARTREE, HARTREE / BOHR)
# Frames, then the first frame's energy and the force along x on its first atom, and their units.
LOADED = {
    "orca/v4_dvb_gopt.out": (3, -382.050758129877, -0.000722849, GRADIENT),
    "orca/v4_n2.out": (1, -107.788924101776, 19.528379995, GRADIENT),
    "orca/v5_single_point.out": (1, -742.985592886484, -0.075712381, GRADIENT),
    "orca/v5_water_opt.out": (5, -76.322282695198, -0.000000001, GRADIENT),
    "orca/v6_dvb_gopt.out": (3, -382.055108617704, 0.000763548, GRADIENT),
    "orca/v6_opt_unconverged.out": (2, -76.473361135204, -0.000971340, GRADIENT),
    "nwchem/dvb_gopt_ks.out": (4, -382.308236371958, 0.000233, GRADIENT),
    "gaussian/methane_force.log": (1, -40.5240137309, -0.000000623, ATOMIC),
    "cp2k/energy_force.out": (1, -1766.225653832774242, 0.00021561, ATOMIC),
    "qe/ch4.out": (1, -16.15090531, 0.01311095, (HARTREE / 2, HARTREE / 2 / BOHR)),
    "vasp/OUTCAR.TiOTi_v6": (1, -57.48343729, 1.344461, (1, 1)),
    "vasp/vasprun.TiOTi_v6.xml": (1, -57.48343729, 1.34446109, (1, 1)),
    "vasp/OUTCAR.ch4_unconverged": (2, -23.98593767, -0.041322, (1, 1)),
    "vasp/OUTCAR.h2o_md": (3, -28.38622624, -0.141986, (1, 1)),
    "potfit/Si.config": (1, -4.6575851700265787, -2.5102740765579340e-01, (128, 1)),
    "extxyz/REF_keys_B.xyz": (5, -29.22760157, -4.73854626, (1, 1)),
    "extxyz/energy_forces_stress_virial_P.xyz": (4, -41.28320567, 0.0, (1, 1)),
    "extxyz/kliff_MoS2_stress.xyz": (1, -5.302666, -0.425324, (1, 1)),
    "extxyz/kliff_SiC.xyz": (1, -272.98168, 1.51360e-01, (1, 1)),
    "extxyz/xtb_keys_isolated_atoms.xyz": (6, -10.707211383396714, 0.0, (1, 1)),
}
PLACEHOLDER_STRESS = ("potfit/Si.config", "extxyz/kliff_MoS2_stress.xyz")


@pytest.fixture
def formats(real_data):
    return real_data / "formats"


@pytest.mark.parametrize("name", LOADED)
def test_values_match_the_raw_text(formats, name):
    count, energy, force, (energy_unit, force_unit) = LOADED[name]
    frames = read_paths([formats / name]).frames
    assert len(frames) == count
    assert frames[0].energy == pytest.approx(energy * energy_unit, rel=1e-12)
    assert frames[0].forces[0, 0] == pytest.approx(force * force_unit, rel=1e-12)
    reading = without_false_labels(read_paths([formats / name]), DataSettings())
    assert len(reading.frames) == count and not unit_warnings(reading.frames)
    if name in PLACEHOLDER_STRESS:
        assert reading.frames[0].stress is None and "are left out" in reading.warnings[-1]
    else:
        assert not reading.warnings


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("orca/v4_scf_unconverged.out", "SCF did not converge"),
        ("orca/v4_unfinished.out", "stopped"),
        ("orca/v6_aborted.out", "Zero distance"),
        ("gaussian/unconverged.log", "SCF did not converge"),
    ],
)
def test_failed_runs_give_their_causes(formats, name, cause):
    reading = read_paths([formats / name])
    assert not reading.frames and cause in reading.left_out[0].reason


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("qe/ch4.out", "espresso-out"),
        ("vasp/OUTCAR.h2o_md", "vasp-out"),
        ("vasp/vasprun.TiOTi_v6.xml", "vasp-xml"),
    ],
)
def test_ase_reads_the_same_arrays(formats, name, kind):
    for ours, theirs in zip(
        read_frames(formats / name), ase.io.read(formats / name, ":", kind), strict=True
    ):
        for getter in (
            "get_atomic_numbers",
            "get_positions",
            "get_cell",
            "get_forces",
            "get_stress",
        ):
            np.testing.assert_allclose(
                getattr(ours, getter)(), getattr(theirs, getter)(), rtol=1e-6, atol=1e-9
            )


def test_two_files_of_one_run_agree_and_count_once(formats):
    names = ("vasp/OUTCAR.TiOTi_v6", "vasp/vasprun.TiOTi_v6.xml", "qe/ch4.in", "qe/ch4.out")
    outcar, vasprun, given, computed = as_frames([formats / name for name in names])
    np.testing.assert_allclose(outcar.stress, vasprun.stress, atol=1e-8)
    np.testing.assert_allclose(given.positions, computed.positions, atol=1e-6)
    np.testing.assert_allclose(given.cell, computed.cell, atol=1e-6)
    counts = [len(read_paths([formats / name]).frames) for name in ("vasp", "orca", "qe")]
    assert counts == [6, 15, 1]


def test_cp2k_prints_a_pressure(formats):
    (frame,) = read_paths([formats / "cp2k"]).frames
    assert frame.stress[[0, 3]] == pytest.approx(np.array([7.95728223, 0.01863861]) * GPA)


def test_choosing_the_energy_chooses_its_family(formats):
    path = formats / "extxyz/dft_keys_Si.xyz"
    with pytest.raises(McsmrffError, match="dft_energy, gap_energy, free_energy"):
        read_frames(path)
    frames = read_frames(path, energy_key="dft_energy")
    assert len(frames) == len(as_frames(path)) == 8
    assert frames[0].get_potential_energy() == -162.776422
    assert frames[0].get_stress()[0] == pytest.approx(0.0441615 / frames[0].get_volume())
