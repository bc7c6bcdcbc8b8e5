"""CIF files as databases write them: each gives the right crystal, or a clear refusal."""

from collections import Counter
from pathlib import Path

import gemmi
import numpy as np
import pytest
from ase.io import read
from commands import mcsmrff, refusal
from samples import known_mcsmrff

from mcsmrff import McsmrffError, build, export, init_project
from mcsmrff.formats.frames import as_frames
from mcsmrff.generation.codes.cp2k import Cp2k
from mcsmrff.settings.project import load_project
from mcsmrff.structures.formulas import cell_formula
from mcsmrff.structures.neighbours import find_pairs

CASES = Path(__file__).parents[1] / "cases"
YSZ = CASES / "cif-partial-occupancy/ysz.cif"
COLUMNS = "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"


def cif(folder, cell, header, atoms):
    names = ["length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"]
    lines = [f"_cell_{name} {x}" for name, x in zip(names, cell, strict=True)]
    (folder / "x.cif").unlink(missing_ok=True)  # ext4 would wait for the disk
    (folder / "x.cif").write_text("\n".join(["data_x", *lines, header, COLUMNS + atoms, ""]))
    return folder / "x.cif"


def formula(path):
    return cell_formula(as_frames(path)[0])


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("cif-origin-choice/si_origin2", "Si8"),
        ("cif-origin-choice/anatase_origin2", "Ti4O8"),
        ("cif-three-decimals/zno", "Zn2O2"),
        ("cif-shifted-origin/rutile", "Ti2O4"),
        ("cif-shared-site-no-occupancy/kbrcl", "K4Br2Cl2"),
        ("cif-water-label/hydrate", "LiH2OCl"),
        ("cif-water-label/hydrate_formula", "LiH2OCl"),
        ("cif-operations-but-no-number/zro2", "Zr4O8"),
        ("cif-operations-but-no-number/kcl", "K4Cl4"),
        ("cif-operations-but-no-number/nacl_noname", "Na4Cl4"),
        ("cif-partial-occupancy/ysz", "Y2Zr6O15"),
        ("cif-partial-occupancy/nacl_refined", "Na4Cl4"),
    ],
)
def test_the_right_crystal(name, wanted):
    assert formula(CASES / f"{name}.cif") == wanted


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cif-split-site-overlap/hydroxide", "the site H lies 0.25"),
        ("cif-in-nanometres/nacl", "nm"),
    ],
)
def test_a_wrong_crystal_is_refused_before_anything_is_written(tmp_path, name, words):
    assert words in refusal("init", tmp_path / "out", "--from", CASES / f"{name}.cif")
    assert not (tmp_path / "out").exists()


def test_init_says_what_it_read(tmp_path):
    said = mcsmrff("init", tmp_path, "--from", YSZ.with_name("nacl_refined.cif")).stderr
    assert "Na4Cl4 in F m -3 m, 2.16 g/cm³" in said
    assert "Na1 is nearly 1" in said


def cell_for(group):
    if group.number >= 195 or group.ext == "R":
        return [15] * 3 + [90 if group.number >= 195 else 80] * 3
    if group.number >= 75:
        return [15, 15, 17, 90, 90, 120 if group.number >= 143 else 90]
    angles = [100 if x == group.monoclinic_unique_axis() else 90 for x in "abc"]
    return [13, 15, 17, *(angles if group.number > 2 else [85, 95, 100])]


def headers(group):
    listed = "\n".join(f"'{x.triplet()}'" for x in group.operations())
    choice = group.ext.strip("\0")
    name, code = f"_symmetry_space_group_name_H-M '{group.hm}", choice + group.qualifier
    yield f"loop_\n_space_group_symop.operation_xyz\n{listed}"
    yield f"_space_group_name_Hall '{group.hall}'"
    yield f"_space_group_name_H-M_alt '{group.xhm()}'"
    yield f"{name} {dict(zip('12', 'SZ', strict=True)).get(choice, choice)}'"
    yield f"{name}'\n_space_group_IT_coordinate_system_code {choice or '?'}"
    number = f"_space_group.IT_number {group.number}"
    yield f"{number}\n_space_group.IT_coordinate_system_code {code or '?'}"


def test_all_settings_in_each_way_that_files_state_them(tmp_path):
    groups, wrong = list(gemmi.spacegroup_table_itb()), []
    assert len(groups) == 530
    site = [0.031, 0.113, 0.187]
    for group in groups:
        wanted = {tuple(np.round(np.mod(x.apply_to_xyz(site), 1), 3)) for x in group.operations()}
        for header in headers(group):
            (frame,) = as_frames(cif(tmp_path, cell_for(group), header, "H 0.031 0.113 0.187"))
            found = (frame.positions @ np.linalg.inv(frame.cell)).round(3)
            if len(found) != len(wanted) or set(map(tuple, found)) != wanted:
                wrong.append((group.xhm(), header[:60]))
    assert not wrong


@pytest.mark.parametrize(
    ("cell", "header", "atoms", "wanted"),
    [
        ([4.746] * 3 + [57.23] * 3, "_space_group_IT_number 166", "Bi .234 .234 .234", "Bi2"),
        ([4.546, 4.546, 11.86, 90, 90, 120], "_space_group_IT_number 166", "Bi 0 0 .234", "Bi6"),
        ([5.64] * 3 + [90] * 3, "_space_group_name_H-M_alt 'F m 3 m'", "Na 0 0 0", "Na4"),
        ([5.64] * 3 + [90] * 3, "_space_group_name_H-M_alt 'F 4/m -3 2/m'", "Na 0 0 0", "Na4"),
        ([3, 3, 5, 90, 90, 120], "_space_group_name_H-M_alt P6_3/mmc", "Mg .3333 .6667 .25", "Mg2"),
        ([5, 6, 7, 90, 90, 100], "_space_group_name_H-M_alt P21/m", "Na .1 .3 .25", "Na2"),
    ],
)
def test_other_spellings(tmp_path, cell, header, atoms, wanted):
    assert formula(cif(tmp_path, cell, header, atoms)) == wanted


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("_space_group_name_H-M_alt 'F d -3 m'", "states no origin"),
        ("_space_group_name_H-M_alt 'P 63 m c'", "do not have the symmetry"),
        ("_space_group_name_H-M_alt 'F m -3 m'\n_space_group_IT_number 221", "not space group"),
        ("_chemical_formula_sum Si\n_cell_formula_units_Z 8", "not 8 times its formula"),
        ("loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n-y,x,z", "make no group"),
        ("_cell_volume 1600", "_cell_volume"),
    ],
)
def test_what_contradicts_itself_is_refused(tmp_path, header, words):
    with pytest.raises(McsmrffError, match=words):
        as_frames(cif(tmp_path, [5.43] * 3 + [90] * 3, header, "Si .125 .125 .125"))


def test_stated_oxidation_states_become_the_charges(tmp_path):
    path = CASES / "cif-stated-oxidation-states/cemno3.cif"
    model = load_project(init_project(tmp_path, structures=path)).settings.model
    assert model.charges == {"Ce": 3, "Mn": 3, "O": -2}
    assert list(read(build(path, tmp_path / "x.extxyz")).get_initial_charges()) == [
        3,
        3,
        -2,
        -2,
        -2,
    ]


def test_deuterium_keeps_its_mass(tmp_path):
    said = mcsmrff("init", tmp_path, "--from", CASES / "cif-deuterium/lid.cif").stderr
    assert "Li4D4" in said
    assert set(read(tmp_path / "seeds/lid.extxyz").get_masses().round(3)) == {6.94, 2.014}
    export(known_mcsmrff(), tmp_path / "out", structure=build("[2H]O[2H]", tmp_path / "x.extxyz"))
    assert "2.014102  # H64" in (tmp_path / "out/system.data").read_text()


def test_a_disordered_crystal_is_trained_in_several_neutral_arrangements(tmp_path):
    assert "Y8Zr24O60" in mcsmrff("init", tmp_path, "--from", YSZ).stderr
    seeds = as_frames([x.path for x in load_project(tmp_path).settings.generate.seeds])
    assert [cell_formula(x) for x in seeds] == ["Y8Zr24O60"] * 3
    assert len({(x.symbols, x.positions.tobytes()) for x in seeds}) == 3


def test_a_large_cell_is_arranged_anew_and_its_vacancies_keep_apart(tmp_path):
    first, again, other = (
        as_frames(build(YSZ, tmp_path / "x.extxyz", repeat=(4, 4, 4), seed=x, force=True))[0]
        for x in (0, 0, 1)
    )
    assert Counter(first.symbols) == {"Zr": 192, "Y": 64, "O": 480}
    assert first.symbols == again.symbols != other.symbols
    taken = np.zeros((8, 8, 8), dtype=bool)
    taken[tuple((first.positions[np.array(first.symbols) == "O"] // 2.57).astype(int).T)] = True
    # Of 32 vacancies at random, about six pairs would be next neighbours.
    assert sum((~taken & ~np.roll(taken, 1, axis)).sum() for axis in range(3)) <= 1
    assert len(as_frames(build(YSZ, tmp_path / "y.extxyz"))[0]) > 1000


def test_export_arranges_the_same_file(tmp_path):
    atoms = "_atom_site_occupancy\nCs 0 0 0 1\nPb .5 .5 .5 1\nCl .5 .5 0 1"
    path = cif(tmp_path, [5.6] * 3 + [90] * 3, "_space_group_IT_number 221", atoms)
    path.write_text(path.read_text().replace("Cs 0 0 0 1\n", "Cs 0 0 0 .5\nPb2 0 0 0 .25\n"))
    mcsmrff("init", tmp_path / "demo", "--example", "cspbcl3")
    mcsmrff(
        "export",
        tmp_path / "demo",
        "-o",
        tmp_path / "out",
        "--structure",
        path,
        "--repeat",
        2,
        2,
        2,
    )
    assert (tmp_path / "out/system.data").read_text().startswith("Cs4Pb10Cl24")


def test_only_one_half_of_a_split_site_is_taken(tmp_path):
    atoms = "_atom_site_occupancy\nLi .06 0 0 .5\nCl .5 .5 .5 1"
    path = cif(tmp_path, [4, 4.1, 4.2, 90, 90, 90], "_space_group_IT_number 47", atoms)
    (frame,) = as_frames(build(path, tmp_path / "x.extxyz", repeat=(3, 3, 3)))
    assert cell_formula(frame) == "Li27Cl27"
    assert find_pairs(frame, 4).distance.min() > 3


def test_a_disordered_molecule_is_refused(tmp_path):
    atoms = "_atom_site_occupancy\nC1 .1 0 0 .5\nH1 .3 0 0 .5"
    with pytest.raises(McsmrffError, match="site C1 is partly occupied"):
        as_frames(cif(tmp_path, [6] * 3 + [90] * 3, "_space_group_IT_number 2", atoms))


def test_a_magnetic_oxide_is_in_doubt_with_cp2k():
    code = Cp2k("PBE", None, None, True)
    assert "Ce and Mn" in code.doubt(as_frames(CASES / "cif-stated-oxidation-states/cemno3.cif")[0])
    assert code.doubt(as_frames(YSZ)[0]) is None
