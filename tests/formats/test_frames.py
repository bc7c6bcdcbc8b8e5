import ase.io
import numpy as np
import pytest
from samples import awkward_cells, chain_molecule, ionic_model

from mcsmrff import McsmrffError, read_frames
from mcsmrff.engines import predict
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import read_paths
from mcsmrff.structures.frame import Frame

NESTED_CML = """<molecule>
  <molecule><atomArray>
    <atom id="a1" elementType="Cs" x3="5" y3="0" z3="0" label="352"/>
  </atomArray></molecule>
  <molecule><atomArray>
    <atom id="a1" elementType="H" x3="0" y3="0" z3="0"/>
    <atom id="a2" elementType="Cl" x3="1.3" y3="0" z3="0"/>
  </atomArray><bondArray><bond atomRefs2="a1 a2" order="1"/></bondArray></molecule>
</molecule>"""


def test_ase_and_we_read_back_what_we_write(tmp_path):
    frames = [*predict(ionic_model(), list(awkward_cells().values())), chain_molecule()]
    path = tmp_path / "frames.extxyz"
    path.write_text(extxyz_text(frames))
    by_ase = map(Frame.from_atoms, ase.io.read(path, ":"))
    for written, *readings in zip(frames, read_paths([path]).frames, by_ase, strict=True):
        for read in readings:
            for name in (
                "symbols",
                "positions",
                "cell",
                "pbc",
                "energy",
                "forces",
                "stress",
                "types",
                "bonds",
            ):
                np.testing.assert_array_equal(getattr(read, name), getattr(written, name))


def test_nested_molecules_keep_their_own_ids(tmp_path):
    (tmp_path / "salt.cml").write_text(NESTED_CML)
    (frame,) = read_paths([tmp_path / "salt.cml"]).frames
    assert (frame.symbols, frame.types) == (("Cs", "H", "Cl"), ("352", "-", "-"))
    assert frame.bonds.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n\nSi 0 0 0\n", "line 1: this frame announces 2 atoms"),
        ("1\n\nSi 0 0 1,5\n", "line 3: '1,5' has a decimal comma"),
        ("1\n\nSx 0 0 0\n", "line 3: 'Sx' is not a chemical element"),
        ('1\nLattice="1 2 3"\nSi 0 0 0\n', "line 2: Lattice has 3 numbers"),
        (NESTED_CML[:-20], "not valid XML"),
        (NESTED_CML.replace("a1 a2", "a1 a9"), "line 8: atomRefs2"),
    ],
)
def test_bad_files_name_the_line(tmp_path, text, message):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(McsmrffError, match=message):
        read_frames(tmp_path / "bad")


def test_real_orca_jobs_load_around_the_crashed_ones(real_data):
    reading = read_paths([real_data / "cspbcl3_orca"])
    assert (len(reading.frames), len(reading.left_out)) == (51, 14)
    (frame,) = read_paths([real_data / "cspbcl3_orca/ts_1_high"]).frames
    assert frame.energy / 27.211386 == pytest.approx(-1595.087623, abs=1e-4)
    assert frame.forces[0, 0] == pytest.approx(0.004703995 * 51.42207, rel=1e-6)
    assert (frame.charge, frame.types[0]) == (0, "907")
