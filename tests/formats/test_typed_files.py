import gzip
import os
import re

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from formats.outputs import TYPED, write

from mcsmrff import McsmrffError, read_frames
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.formats.text import LARGEST_DATA_FILE, read_text

FORMS = {
    "as written": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "big-endian UTF-16": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "Latin-1": lambda text: text.replace("hydrogen", "hydrogène Å").encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "no last newline": str.rstrip,
    "upper case": lambda text: text.replace("Cl", "CL"),
    "lower case": lambda text: text.replace("Cl", "cl"),
    "Fortran exponent": lambda text: re.sub(r"\b(\d)\.25\b", r"\g<1>2.5D-1", text),
    "gzip": lambda text: gzip.compress(text.encode()),
}
ROCK_SALT = (
    "data_salt\n_symmetry_space_group_name_H-M 'F m -3 m'\n"
    + "".join(f"_cell_length_{axis} 5.64\n" for axis in "abc")
    + "".join(f"_cell_angle_{angle} 90\n" for angle in ("alpha", "beta", "gamma"))
    + "loop_\n_atom_site_type_symbol\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"
    + "_atom_site_occupancy\nNa1+ 0 0 0 1\nCL1- 0.5 0.5 0.5 1.0\n"
)


def only(folder, content):
    (frame,) = read_paths([write(folder, {"file": content})]).frames
    return frame


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TYPED)
def test_every_way_of_saving_gives_the_same_frame(tmp_path, kind, form):
    frame = only(tmp_path, FORMS[form](TYPED[kind]))
    assert frame.symbols == ("H", "Cl")
    np.testing.assert_allclose(frame.positions, [[0, 0, 0], [1.25, 0, 0]], atol=1e-12)
    lengths = [0, 0, 0] if kind in ("xyz", "cml") else [5, 6, 7]
    np.testing.assert_allclose(frame.cell, np.diag(lengths), atol=1e-12)
    assert frame.periodic == any(lengths)
    if kind in ("extxyz", "potfit"):
        assert (frame.energy, frame.forces[1, 0]) == (-15.5, 0.5)
        np.testing.assert_allclose(frame.stress, np.arange(1, 7) / 10)


@pytest.mark.parametrize("kind", TYPED)
def test_a_decimal_comma_is_named(tmp_path, kind):
    for typed, mistyped in ((".25", ",25"), ("15.5", "15,5"), ("5.0", "5,0")):
        if typed in TYPED[kind]:
            with pytest.raises(McsmrffError, match="decimal comma"):
                only(tmp_path, TYPED[kind].replace(typed, mistyped))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_names_keep_their_letters(tmp_path, encoding):
    text = '1\ngroup="Ångström’s – €" energy=-1.5\nH\u00a00 0 0\n'
    assert only(tmp_path, text.encode(encoding)).group == "Ångström’s – €"


@pytest.mark.parametrize(
    "content", [TYPED["xyz"].encode("utf-16-be"), TYPED["xyz"].encode("utf-16")[:-1]], ids=range(2)
)
def test_unmarked_or_cut_utf_16_is_named(tmp_path, content):
    for read in (read_frames, read_text):
        with pytest.raises(McsmrffError, match=r"UTF-16 .* Save it as UTF-8"):
            read(write(tmp_path, {"file": content}))


def test_cif_symmetry_is_applied(tmp_path):
    assert only(tmp_path, ROCK_SALT).formula == "Cl4Na4"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("\n2.0\n", "\n-210\n"),
        ("\n2.0\n", "\n2.0 2.0 2.0\n"),
        ("H Cl\n", "H_h Cl/1a2b\n"),
        ("hydrogen chloride", "64"),
        ("Direct\n0.0 0.0 0.0 F F F\n0.25", "Cartesian\n0.0 0.0 0.0 F F F\n0.625"),
        ("T T T\n", "T T T\n\n0.1 0.1 0.1\n0.1 0.1 0.1\n"),
    ],
)
def test_poscar_dialects(tmp_path, typed, meant):
    frame = only(tmp_path, TYPED["poscar"].replace(typed, meant))
    assert frame.formula == "ClH"
    assert (frame.positions[1, 0], frame.volume) == pytest.approx((1.25, 210))


@pytest.mark.parametrize("kind", ["vasp", "cif", "espresso-in"])
def test_what_ase_writes_reads_back(tmp_path, kind):
    atoms = bulk("ZnO", "wurtzite", a=3.25, c=5.2)
    atoms.rattle(0.02)
    atoms.wrap()
    extra = {"pseudopotentials": {"Zn": "a", "O": "b"}} if kind == "espresso-in" else {}
    ase.io.write(tmp_path / "file", atoms, format=kind, **extra)
    (read,) = read_frames(tmp_path / "file")
    assert list(read.symbols) == list(atoms.symbols)
    np.testing.assert_allclose(
        read.get_all_distances(mic=True), atoms.get_all_distances(mic=True), atol=1e-6
    )


def test_cml_crystals_arrays_and_charges(tmp_path):
    sizes = {"a": 5, "b": 6, "c": 7, "alpha": 90, "beta": 90, "gamma": 90}
    crystal = "".join(f'<scalar title="{name}">{size}</scalar>' for name, size in sizes.items())
    frame = only(
        tmp_path,
        f'<cml><molecule formalCharge="2"><crystal>{crystal}</crystal>'
        '<atom elementType="Pb" xFract="0.5" yFract="0" zFract="0" formalCharge="2"/></molecule>'
        '<molecule><atomArray atomID="a b" elementType="O H" x3="0 1" y3="0 0" z3="0 0" '
        'formalCharge="-1 0"/><bondArray atomRef1="a" atomRef2="b"/></molecule></cml>',
    )
    assert (frame.species, frame.bonds.tolist(), frame.periodic) == ("HOPb(+1)", [[1, 2]], True)
    assert frame.positions[:, 0].tolist() == [2.5, 0, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROCK_SALT.replace("0 0 0 1", "0 0 0 1.5"), "an occupancy of 1.5"),
        (
            TYPED["cif"]
            .replace("loop_", "_chemical_formula_sum 'Cl H'\nloop_")
            .replace("H1", "Mo1"),
            "reads as Mo",
        ),
        (TYPED["poscar"].replace("H Cl\n", ""), "line 6: no element is named"),
        (TYPED["poscar"] + "0.5 0.5 0.5\n", "line 12: the counts announce only 2"),
        (TYPED["potfit"].replace("#C H Cl\n", ""), "no element is named"),
        (TYPED["pwi"].replace("ibrav=8", "ibrav=13"), "ibrav = 13 is not read"),
        (TYPED["xyz"].replace("1.25", "1_25"), "line 4: '1_25' is not a number"),
        ("99999999999\n\nH 0 0 0\n", "a frame holds 1 to 1000000"),
        (TYPED["poscar"].replace("1 1\n", "1 99999999999\n"), "a frame holds 1 to 1000000"),
        ('<!DOCTYPE m [<!ENTITY a "b">]>' + TYPED["cml"], "entities are not read"),
    ],
    ids=range(10),
)
def test_doubtful_files_are_refused(tmp_path, content, message):
    with pytest.raises(McsmrffError, match=message):
        as_frames(write(tmp_path, {"file": content}))


def test_huge_and_endless_files_are_refused(tmp_path):
    path = write(tmp_path, {"sparse.xyz": TYPED["xyz"]})
    os.truncate(path, LARGEST_DATA_FILE + 1)
    with pytest.raises(McsmrffError, match="larger than the limit"):
        read_frames(path)
    bomb = gzip.compress(TYPED["xyz"].encode()) + gzip.compress(b" " * 2**20) * 4000
    with pytest.raises(McsmrffError, match="expands more than"):
        read_frames(write(tmp_path, {"bomb.xyz.gz": bomb}))
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(McsmrffError, match="not an ordinary file"):
        read_frames(tmp_path / "pipe")
