"""Files of MD programs and of neural potentials, against ASE's and LAMMPS's own."""

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from commands import lmp, shipped_potentials
from formats.outputs import MD_FILES, write
from hypothesis import given
from hypothesis import strategies as st

from mcsmrff import McsmrffError, read_frames
from mcsmrff.formats.frames import as_frames


def crystals(seed, count=3):
    rng, frames = np.random.default_rng(seed), []
    for _ in range(count):
        atoms = bulk("SiC", "zincblende", 4.4).repeat((2, 1, 1))
        atoms = atoms[np.argsort(atoms.numbers, kind="stable")]
        atoms.set_cell(atoms.cell * rng.uniform(0.95, 1.05), scale_atoms=True)
        atoms.rattle(0.1, rng=rng)
        frames.append(atoms)
    return frames


def assert_same_structure(found, wanted, tolerance):
    assert list(found.symbols) == list(wanted.symbols)
    np.testing.assert_allclose(found.cell.cellpar(), wanted.cell.cellpar(), atol=10 * tolerance)
    np.testing.assert_allclose(
        *(x.get_all_distances(mic=True) for x in (found, wanted)), atol=tolerance
    )


@pytest.mark.parametrize(
    ("format_", "tolerance"), [("vasp-xdatcar", 1e-4), ("proteindatabank", 3e-3)]
)
@given(seed=st.integers(0, 1000))
def test_what_ase_writes_is_read(tmp_path_factory, format_, tolerance, seed):
    path, frames = tmp_path_factory.mktemp("md") / "file", crystals(seed)
    if format_ == "vasp-xdatcar":  # with a header for each step, as when the cell changes
        texts = []
        for atoms in frames:
            ase.io.write(path, [atoms], format=format_)
            texts.append(path.read_text())
        path.write_text("".join(texts))
    else:
        ase.io.write(path, frames, format=format_)
    for found, wanted in zip(read_frames(path), frames, strict=True):
        assert_same_structure(found, wanted, tolerance)


@pytest.mark.parametrize("columns", ["x y z", "xs ys zs", "xu yu zu"])
def test_a_real_dump_of_a_tilted_box(tmp_path, columns):
    (atoms,) = crystals(0, 1)
    ase.io.write(tmp_path / "data", atoms, format="lammps-data", specorder=["Si", "C"], masses=True)
    lmp(
        tmp_path,
        f"units metal\nread_data data\npair_style tersoff\n"
        f"pair_coeff * * {shipped_potentials() / 'SiC.tersoff'} Si C\n"
        f"dump 1 all custom 1 a.dump id type {columns} fx fy fz\n"
        "dump_modify 1 units yes format float %.12g\nrun 0\n",
    )
    with pytest.raises(McsmrffError, match="--elements Si,O"):
        read_frames(tmp_path / "a.dump")
    (found,) = read_frames(tmp_path / "a.dump", elements="Si,C")
    assert_same_structure(found, atoms, 1e-8)
    theirs = ase.io.read(tmp_path / "a.dump", format="lammps-dump-text")
    np.testing.assert_allclose(found.get_forces(), theirs.get_forces(), atol=1e-9)


@pytest.mark.parametrize("suffix", [".raw", ".npy"])
def test_a_deepmd_folder(tmp_path, suffix):
    frames, rng = crystals(1), np.random.default_rng(0)
    write(tmp_path, {"type.raw": "1\n1\n0\n0\n", "type_map.raw": "Si\nC\n"})
    virial = np.array([1.0, 6, 5, 6, 2, 4, 5, 4, 3])
    tables = {
        "coord": [x.positions.ravel() for x in frames],
        "box": [x.cell.array.ravel() for x in frames],
        "energy": [-1.0, -2.0, -3.0],
        "force": rng.normal(size=(3, 12)),
        "virial": [virial] * 3,
    }
    folder = tmp_path / ("set.000" if suffix == ".npy" else "")
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        (np.save if suffix == ".npy" else np.savetxt)(folder / f"{name}{suffix}", table)
    found = read_frames(tmp_path)
    assert [x.get_potential_energy() for x in found] == tables["energy"]
    assert_same_structure(found[2], frames[2], 1e-12)
    np.testing.assert_allclose(found[1].get_forces().ravel(), tables["force"][1])
    np.testing.assert_allclose(found[0].get_stress() * found[0].get_volume(), -np.arange(1, 7))
    (np.save if suffix == ".npy" else np.savetxt)(folder / f"energy{suffix}", [-1.0, -2.0])
    with pytest.raises(McsmrffError, match="1 for each of 3 frames"):
        read_frames(tmp_path)


def test_mlip_gives_a_virial_and_numbered_types(tmp_path):
    (atoms,) = read_frames(write(tmp_path, {"a.cfg": MD_FILES["mlip"]}), elements="H,Cl")
    assert list(atoms.symbols) == ["H", "Cl"] and atoms.get_potential_energy() == -15.5
    np.testing.assert_allclose(atoms.get_stress() * 210, -np.arange(1, 7))


def test_n2p2_takes_the_units_that_are_stated(tmp_path):
    path = write(tmp_path, {"input.data": MD_FILES["n2p2"]})
    (atoms,) = read_frames(path, energy_unit="hartree", length_unit="bohr")
    assert atoms.get_forces()[1, 0] == pytest.approx(0.5 * 51.42207)
    assert atoms.cell[0, 0] == pytest.approx(5 * 0.529177, rel=1e-5)


@pytest.mark.parametrize("kind", ["n2p2", "dump", "xdatcar", "pdb", "cp2k md", "orca md"])
def test_a_file_cut_anywhere_gives_no_wrong_structure(tmp_path, kind):
    text = MD_FILES[kind]
    for end in (n + 1 for n, letter in enumerate(text) if letter == "\n"):
        try:
            frames = as_frames(write(tmp_path, {"cut": text[:end]}))
        except McsmrffError:
            continue
        # A PDB file does not say how many atoms it has.
        assert kind == "pdb" or all(x.positions[1, 0] == pytest.approx(1.25) for x in frames)
    assert frames[0].formula == "ClH"


def test_colours_from_a_terminal_lose_no_atom(tmp_path):
    ase.io.write(tmp_path / "plain.pdb", crystals(0, 1))
    lines = (tmp_path / "plain.pdb").read_text().split("\n")
    lines[3] = f"\x1b[31m{lines[3]}\x1b[0m"
    (tmp_path / "coloured.pdb").write_text("\n".join(lines))
    assert read_frames(tmp_path / "coloured.pdb") == read_frames(tmp_path / "plain.pdb")


def test_a_dump_with_part_of_the_force_is_refused(tmp_path):
    (tmp_path / "md.dump").write_text(
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 5\n0 5\n0 5\n"
        "ITEM: ATOMS id element x y z fx fy\n1 Si 0 0 0 0.1 0.2\n"
    )
    with pytest.raises(McsmrffError, match=r"line 9.*Dump all three"):
        read_frames(tmp_path / "md.dump")
