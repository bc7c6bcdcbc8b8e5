import gzip
import sqlite3
from dataclasses import replace

import ase.db
import ase.io
import numpy as np
import pytest
from ase.constraints import FixAtoms
from commands import mcsmrff, refusal
from formats.outputs import BOHR, GPA, HARTREE, TYPED, write
from samples import write_project

from mcsmrff import McsmrffError, read_frames
from mcsmrff.data.dataset import load_dataset
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

PLAIN = TYPED["extxyz"]
STRESS = 'stress="0.1 0.2 0.3 0.4 0.5 0.6"'
VOIGT = np.arange(1, 7) / 10
OTHER_COMMITTEE_MEMBERS = PLAIN.replace("energy=", "dft_energy=-3 energy=")


def load(folder, text, **options):
    (atoms,) = read_frames(write(folder, {"frames.xyz": text}), **options)
    return Frame.from_atoms(atoms)


def test_rival_keys_are_an_error_that_says_how_to_choose(tmp_path):
    path, output = write(tmp_path, {"a.xyz": OTHER_COMMITTEE_MEMBERS}), tmp_path / "out.extxyz"
    message = refusal("import", path, "-o", output)
    assert "dft_energy, energy" in message and "--energy-key" in message
    mcsmrff("import", path, "-o", output, "--energy-key", "dft_energy")
    assert read_frames(output)[0].get_potential_energy() == -3
    assert as_frames(path)[0].symbols == ("H", "Cl")
    with pytest.raises(McsmrffError, match="Did you mean 'dft_energy'"):
        read_frames(path, energy_key="dft_enrgy")


@pytest.mark.parametrize(
    ("usual", "spelled"),
    [("energy", "Energy"), ("energy", "REF_energy"), ("forces", "force"), ("forces", "forces_xtb")],
)
def test_a_single_candidate_loads_and_is_printed(tmp_path, usual, spelled):
    text = PLAIN.replace(usual, spelled).replace("name=", "cut_off_energy=250 name=")
    result = mcsmrff("import", write(tmp_path, {"a.xyz": text}), "-o", tmp_path / "b.xyz")
    assert f"{usual} from the key '{spelled}'" in result.stderr
    (frame,) = read_paths([tmp_path / "b.xyz"]).frames
    assert (frame.energy, frame.forces[1, 0]) == (-15.5, 0.5)


@pytest.mark.parametrize(
    ("field", "options", "expected"),
    [
        ('stress="0.1 0.6 0.5 0.6 0.2 0.4 0.5 0.4 0.3"', {}, VOIGT),
        ("stress=[[0.1,0.6,0.5], [0.6,0.2,0.4], [0.5,0.4,0.3]]", {}, VOIGT),
        ('virial="-21 -42 -63 -84 -105 -126"', {}, VOIGT),
        (f'{STRESS} virial="-21 -42 -63 -84 -105 -126"', {}, VOIGT),
        ('w="-21 -42 -63 -84 -105 -126"', {"virial_key": "w", "stress_unit": "GPa"}, VOIGT),
        (STRESS, {"stress_unit": "eV/Å^3"}, VOIGT),
        (
            'stress="-1 -2 -3 -6 -4 -5"',
            {
                "stress_unit": "kbar",
                "stress_order": "xx yy zz xy yz zx",
                "stress_positive": "compression",
            },
            VOIGT * GPA,
        ),
    ],
)
def test_stress_in_any_form_becomes_ases(tmp_path, field, options, expected):
    np.testing.assert_allclose(
        load(tmp_path, PLAIN.replace(STRESS, field), **options).stress, expected
    )


def test_a_virial_that_contradicts_the_stress_is_refused(tmp_path):
    text = PLAIN.replace(STRESS, f'{STRESS} virial="21 42 63 84 105 126"')
    with pytest.raises(McsmrffError, match="--virial-key virial"):
        load(tmp_path, text)
    assert load(tmp_path, text, stress_key="none").stress is None


def test_units_are_the_same_in_the_api_the_command_and_the_project(tmp_path):
    options = {"energy_unit": "Hartree", "length_unit": "bohr", "gradients": True}
    by_api = load(tmp_path, PLAIN, **options)
    flags = ["--energy-unit", "Hartree", "--length-unit", "bohr", "--gradients"]
    mcsmrff("import", tmp_path / "frames.xyz", "-o", tmp_path / "out.xyz", *flags)
    project = write_project(
        tmp_path, [], data={"train": ["frames.xyz"], "max_stress": 1e5, **options}
    )
    by_project = load_dataset(load_project(project)).train
    for frame in (by_api, *read_paths([tmp_path / "out.xyz"]).frames, *by_project):
        assert frame.energy == pytest.approx(-15.5 * HARTREE)
        assert (frame.positions[1, 0], frame.cell[0, 0]) == pytest.approx((1.25 * BOHR, 5 * BOHR))
        assert frame.forces[1, 0] == pytest.approx(-0.5 * HARTREE / BOHR)
        assert frame.stress[0] == pytest.approx(0.1 * HARTREE / BOHR**3)


def test_an_unknown_unit_or_option_is_refused(tmp_path):
    project = write_project(tmp_path, [], data={"energy_unit": "hartre"})
    with pytest.raises(McsmrffError, match=r"line 4.*Did you mean 'hartree'"):
        load_project(project)
    assert "bohr" in mcsmrff("import", "a", "-o", "b", "--length-unit", "bor", status=2).stderr
    with pytest.raises(McsmrffError, match="Did you mean 'energy_key'"):
        read_frames(project, energykey="e")


@pytest.mark.parametrize("comment", ["Energy = -2.0 Hartree", "energy=-2 energy_units=Ha"])
def test_a_unit_that_the_file_states_is_used(tmp_path, comment):
    text = TYPED["xyz"].replace("hydrogen chloride", comment)
    assert load(tmp_path, text).energy == -2 * HARTREE


def test_nan_stops_a_fit_and_not_an_import_or_an_evaluation(tmp_path):
    project = write_project(tmp_path, [])
    path = write(tmp_path, {"frames.extxyz": PLAIN + PLAIN.replace("-0.5", "nan")})
    message = "frames.extxyz, line 5: NaN or infinity in the forces of atom 1"
    assert message in refusal("fit", project)
    assert message in mcsmrff("import", path, "-o", tmp_path / "good.xyz").stderr
    assert (len(read_frames(tmp_path / "good.xyz")), len(as_frames(path))) == (1, 2)


def test_our_files_round_trip_exactly(tmp_path):
    info = {
        "group": "007",
        "count": 3,
        "width": 0.1 + 0.2,
        "relaxed": False,
        "digits": "12",
        "note": 'a "b"\\ =\n Å\u00a0',
        "blank": "",
        "nested": {"a": [1, None]},
        "seed_energy": -1.5,
        "energy_unit": "kcal/mol",
    }
    frame = replace(
        as_frames(write(tmp_path, {"a.cml": TYPED["cml"]}))[0],
        energy=-1 / 3,
        energies=np.array([-1 / 7, 1e-300]),
        charge=-1.0,
        multiplicity=2,
        info=info,
    )
    text = extxyz_text([frame, frame.unlabelled()])
    first, second = read_paths([write(tmp_path, {"a.extxyz": text})]).frames
    assert extxyz_text([first, second]) == text
    assert (first.info, first.energy, second.energy) == (info, -1 / 3, None)
    by_ase = Frame.from_atoms(ase.io.read(tmp_path / "a.extxyz", 0))
    assert (by_ase.energy, by_ase.charge, by_ase.types) == (-1 / 3, -1, ("85", "344"))
    assert (by_ase.info["note"], by_ase.info["digits"]) == (info["note"], "12")


@pytest.mark.parametrize("name", ["a.traj", "a.db"])
def test_ases_files_keep_raw_forces_also_gzipped(tmp_path, name):
    written = load(tmp_path, PLAIN)
    atoms = written.to_atoms()
    atoms.set_constraint(FixAtoms([0, 1]))
    ase.io.write(tmp_path / name, [atoms, atoms])
    packed = write(tmp_path, {"packed": gzip.compress((tmp_path / name).read_bytes())})
    frames = read_paths([tmp_path / name, packed]).frames
    assert len(frames) == 4
    for frame in frames:
        for key in ("symbols", "positions", "cell", "energy", "forces", "stress"):
            np.testing.assert_array_equal(getattr(frame, key), getattr(written, key))


def test_labels_may_lie_in_a_databases_own_keys(tmp_path):
    frame = load(tmp_path, PLAIN)
    with ase.db.connect(tmp_path / "a.db") as database:
        database.write(
            frame.unlabelled().to_atoms(), dft_energy=-2.5, data={"dft_forces": frame.forces}
        )
    (read,) = read_paths([tmp_path / "a.db"]).frames
    assert (read.energy, read.forces[1, 0]) == (-2.5, 0.5)


def test_reading_runs_no_stored_code(tmp_path):
    pickled = f"PickleTrajectorycos\nmkdir\n(V{tmp_path / 'ran'}\ntR."
    with pytest.raises(McsmrffError, match="pickle"):
        read_frames(write(tmp_path, {"old.traj": pickled}))
    assert not (tmp_path / "ran").exists()
    database = sqlite3.connect(tmp_path / "view.db")
    database.execute("CREATE VIEW systems AS SELECT 1")
    database.close()
    with pytest.raises(McsmrffError, match="not an ASE database"):
        read_frames(tmp_path / "view.db")
