"""Files whose labels are easily taken for something that they are not."""

import re
import shutil
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.build import bulk, molecule
from ase.calculators.singlepoint import SinglePointCalculator
from formats import outputs
from formats.outputs import write

from mcsmrff import McsmrffError
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.formats.read_options import ReadOptions

CASES = Path(__file__).parents[1] / "cases"
SALT_ENERGIES = [-38.501477, -38.40505, -38.451388]
SALT_FORCE = [-0.98130, 0.53347, -0.14578]
DIMER = "2\n{}\nNa 0 0 0\nCl 2.5 0 0\n"


def read(path, **options):
    return read_paths([CASES / path], ReadOptions(**options))


def read_typed(folder, text, **options):
    return read(write(folder, {"typed": text}), **options)


def energies(reading):
    return [frame.energy for frame in reading.frames]


def test_openmx_md_is_a_crystal_with_its_forces():
    reading = read("cell-under-another-key/run.md")
    assert energies(reading) == pytest.approx(SALT_ENERGIES, abs=2e-4)
    assert all(all(x.pbc) and np.array_equal(x.cell, 5.6 * np.eye(3)) for x in reading.frames)
    assert reading.frames[0].forces[0] == pytest.approx(SALT_FORCE, abs=3e-4)


@pytest.mark.parametrize(
    "comment",
    ['cell="5 0 0 1 6 0 0 0 7"', "Box: 5 0 0 1 6 0 0 0 7", "unit_cell=[[5,0,0],[1,6,0],[0,0,7]]"],
)
def test_three_vectors_under_another_name_are_the_cell(tmp_path, comment):
    (frame,) = read_typed(tmp_path, DIMER.format(comment)).frames
    assert all(frame.pbc) and frame.cell.tolist() == [[5, 0, 0], [1, 6, 0], [0, 0, 7]]


@pytest.mark.parametrize(
    "comment", ["# CELL(abcABC): 9.4 9.4 9.4 90.0 90.0 90.0 Step: 0", "box=12.4", "ABC 5 6 7"]
)
def test_a_cell_in_another_form_is_never_a_cluster(tmp_path, comment):
    with pytest.raises(McsmrffError, match=r"line 2: .* gives a cell .* Lattice="):
        read_typed(tmp_path, DIMER.format(comment))
    (frame,) = read_typed(tmp_path, DIMER.format(f'{comment} pbc="F F F"')).frames
    assert not frame.periodic


def test_a_title_is_no_cell_and_bare_numbers_may_be(tmp_path):
    assert not read_typed(tmp_path, DIMER.format("cut from box 2, cell=3")).warnings
    assert "may be a cell" in read_typed(tmp_path, DIMER.format("5.6 5.6 5.6")).warnings[0]


@pytest.mark.parametrize("options", [{}, {"stress_unit": "bar"}])
def test_the_pressure_of_a_lammps_dump_is_no_stress(options):
    reading = read("lammps-extxyz/md.extxyz", **options)
    assert [frame.stress for frame in reading.frames] == [None] * 3
    assert reading.frames[0].energy == -1.5763867331279757
    assert "kinetic part" in reading.notes[0] and not reading.warnings


def test_zero_forces_on_a_rattled_frame_are_missing():
    reading = read("zeros-for-missing-labels/forces.xyz")
    assert [x.forces is not None for x in reading.frames] == [True] * 4 + [False] * 2
    assert None not in energies(reading) and "forces of 2 frames" in reading.warnings[0]


def labelled(atoms, energy, stress=0.0, rattle=0.0):
    atoms = atoms.copy()
    atoms.rattle(rattle, seed=1)
    labels = {"energy": energy, "forces": np.zeros((len(atoms), 3)), "stress": np.full(6, stress)}
    atoms.calc = SinglePointCalculator(atoms, **labels)
    return atoms


@pytest.mark.parametrize("name", ["a.xyz", "a.traj", "a.json"])
def test_zeros_are_kept_only_where_they_can_be_true(tmp_path, name):
    salt, atom = bulk("NaCl", "rocksalt", 5.6, cubic=True), molecule("Cl", vacuum=5)
    images = [labelled(salt, -38.0), labelled(salt, 0.0, rattle=0.01), labelled(atom, 0.0)]
    ase.io.write(tmp_path / name, [*images, labelled(salt, -37.0, 0.01, rattle=0.1)])
    perfect, rattled, lone, _ = read(tmp_path / name).frames
    assert perfect.forces is not None and not rattled.has_labels
    assert lone.energy == 0 and lone.forces is not None


def test_the_zero_of_relative_energies_is_a_label(tmp_path):
    text = "".join(DIMER.format(f"energy={x}") for x in (0.0, 0.1, 0.7))
    assert energies(read_typed(tmp_path, text)) == [0, 0.1, 0.7]


def test_a_zero_virial_is_missing(tmp_path):
    comment = 'Lattice="6 0 0 0 6 0 0 0 6" energy=-3 virial="0 0 0 0 0 0 0 0 0"'
    assert read_typed(tmp_path, DIMER.format(comment)).frames[0].stress is None


def test_the_charge_in_each_of_ases_files(tmp_path):
    folder = CASES / "charge-in-ase-files"
    paths = [folder / "hydroxide.traj", folder / "twin.xyz", tmp_path / "a.db", tmp_path / "a.json"]
    for path in paths[2:]:
        ase.io.write(path, ase.io.read(paths[0]))
    assert [read(path).frames[0].charge for path in paths] == [-1] * 4


def test_the_energy_is_the_one_whose_gradient_the_forces_are():
    assert energies(read("free-energy")) == [-22.003414, -21.70283, -22.076667, -22.155906]
    assert energies(read("free-energy/older.extxyz", energy_key="energy"))[0] == -21.943414


def test_a_free_energy_of_another_kind_is_not_taken(tmp_path):
    assert energies(read_typed(tmp_path, DIMER.format("REF_energy=-3 free_energy=-9"))) == [-3]
    with pytest.raises(McsmrffError, match="more than smearing explains"):
        read_typed(tmp_path, DIMER.format("energy=-3 free_energy=-9"))


def test_a_total_energy_comes_before_a_difference(tmp_path):
    assert energies(read("advice-names-wrong-key/slabs.db"))[0] == -54.647
    assert energies(read_typed(tmp_path, DIMER.format("formation_energy=-2"))) == [-2]
    mixed = DIMER.format("energy=-9 binding_energy=-2") + DIMER.format("binding_energy=-2")
    with pytest.raises(McsmrffError, match="--energy-key energy"):
        read_typed(tmp_path, mixed)


def test_pseudo_hydrogen_is_no_element(tmp_path):
    reading = read("pseudo-hydrogen/OUTCAR")
    assert not reading.frames and "H1.25 is a pseudo-atom" in reading.left_out[0].reason
    kinds = '<array name="atomtypes"><rc><c> 1</c><c>H </c><c> 1.0</c><c> 0.75</c></rc></array>'
    vasprun = outputs.vasprun().replace("</atominfo>", f"{kinds}</atominfo>")
    assert "valence of 0.75" in read_typed(tmp_path, vasprun).left_out[0].reason
    with pytest.raises(McsmrffError, match=r"H\.75 is a pseudo-hydrogen"):
        read_typed(tmp_path, outputs.TYPED["poscar"].replace("H Cl\n", "H.75 Cl\n"))


@pytest.mark.parametrize("evidence", ["both", "title", "file"])
def test_a_potcar_in_another_order_than_the_poscar(tmp_path, evidence):
    folder = shutil.copytree(CASES / "potcar-order", tmp_path / "job")
    if evidence == "title":
        (folder / "POSCAR").unlink()
    if evidence == "file":
        write(folder, {"OUTCAR": (folder / "OUTCAR").read_text().replace("Na4 Cl3", "salt")})
    reading = read(folder)
    assert [x.formula for x in reading.frames] == ["Cl4Na3"]
    assert "the POSCAR names Na4Cl3" in reading.warnings[0]


def test_a_potcar_in_the_poscars_order_is_quiet(tmp_path):
    folder = shutil.copytree(CASES / "potcar-order", tmp_path / "job")
    write(folder, {"POSCAR": (folder / "POSCAR").read_text().replace("Na Cl", "Cl Na")})
    assert not read(folder).warnings


TWELVE = ["Li", "Be", "B", "C", "N", "O", "F", "Na", "Mg", "Al", "Si", "P"]


def outcar_of_twelve_species(last_counts):
    rows = "".join(f" {n / 2:.5f} 0.00000 0.00000 0.100000 0.000000 0.000000\n" for n in range(13))
    header = " vasp.6.3.0\n" + "".join(f" POTCAR:  PAW_PBE {x} 01Jan2000\n" for x in TWELVE) * 2
    header += f" NIONS = 13\n   ions per type = {'   1' * 10}{last_counts}\n"
    header += f"  ZVAL   = {' 2.00' * 10}\n  2.00 3.00\n"
    step = outputs.outcar(electrons=27).partition("   NELECT")[2]
    step = re.sub(r"(?s)(Angst\)\n -----\n).*?( -----)", rf"\g<1>{rows}\2", step)
    return f"{header}   NELECT{step}"


@pytest.mark.parametrize(
    "last_counts",
    ["\n   1   2", "\n   ions per type =     1   2", f"\n{' ' * 20}ions per type = 1 2", "\n   1"],
)
def test_an_outcar_of_over_ten_species(tmp_path, last_counts):
    (frame,) = read_typed(tmp_path, outcar_of_twelve_species(last_counts)).frames
    assert (frame.symbols, frame.charge) == ((*TWELVE, "P"), 1)


def test_counts_that_an_outcar_lacks_come_from_the_poscar(tmp_path):
    text = outcar_of_twelve_species("")
    assert "Put the job's POSCAR beside it" in read_typed(tmp_path, text).left_out[0].reason
    ase.io.write(tmp_path / "POSCAR", ase.Atoms([*TWELVE, "P"], cell=[8, 9, 7]))
    assert read_typed(tmp_path, text).frames[0].symbols == (*TWELVE, "P")


@pytest.mark.parametrize("first", ["", "Direct configuration= 1"])
@pytest.mark.parametrize("changing", [False, True])
def test_an_xdatcar_with_blank_lines_for_direct(tmp_path, first, changing):
    text = ""
    for n, heading in enumerate([first, " ", ""]):
        header = f"salt\n1.0\n{5 + n} 0 0\n0 5 0\n0 0 5\nNa Cl\n1 1\n" * (changing or not n)
        text += f"{header}{heading}\n0.{n} 0 0\n0.5 0.5 0.5\n"
    found = [x.positions[0, 0] for x in as_frames(write(tmp_path, {"XDATCAR": text}))]
    assert found == pytest.approx([0, 0.6, 1.4] if changing else [0, 0.5, 1])


def test_a_line_search_gives_each_geometry_once():
    assert energies(read("cp2k-line-search")) == pytest.approx(SALT_ENERGIES)


def test_cp2k_at_a_low_print_level(tmp_path):
    reading = read("cp2k-print-level-low")
    assert energies(reading) == pytest.approx(SALT_ENERGIES) and not reading.left_out
    assert reading.frames[0].forces[0] == pytest.approx(SALT_FORCE, abs=1e-5)
    assert reading.frames[0].volume == pytest.approx(5.6**3)
    folder = shutil.copytree(CASES / "cp2k-print-level-low", tmp_path / "job")
    text = (folder / "salt.out").read_text().replace("run converged", "run NOT converged", 1)
    write(folder, {"salt.out": text})
    assert energies(read(folder)) == pytest.approx(SALT_ENERGIES[1:])
    (folder / "salt-1.cell").unlink()
    assert "MOTION/PRINT/CELL" in read(folder).left_out[0].reason


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    unknown = "Some program\n Total energy in the final basis set = -76.40123\n"
    write(tmp_path, {"OUTCAR": outputs.outcar(), "INCAR": "NELM = 5\n", "other.res1": unknown})
    (tmp_path / "b").mkdir()
    write(tmp_path / "b", {"results.h5": b"\x89HDF\r\n\x1a\n\0\0"})
    reading = read(tmp_path)
    assert [Path(x.source).name for x in reading.left_out] == ["other.res1"]
    assert "results.h5" in reading.notes[-1] and "INCAR" not in reading.notes[-1]


@pytest.mark.parametrize(
    ("old", "new", "formula"),
    [
        ("", "", "HLiO"),
        ("Li1", "LI1", "HLiO"),
        ("0.633", "0.91", "HoLiO"),
        ("HO1 0.633", "CO1 0.68", "CLiO"),
    ],
)
def test_a_cif_label_may_name_the_atom_that_it_is_bonded_to(tmp_path, old, new, formula):
    text = (CASES / "cif-hydroxyl-label/lioh.cif").read_text().replace(old, new)
    text = text.replace("Li1 0 0 0", "Li1 0.42 0.42 0")
    assert as_frames(write(tmp_path, {"a.cif": text}))[0].formula == formula
