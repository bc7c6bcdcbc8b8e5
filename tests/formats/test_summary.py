from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from commands import mcsmrff
from formats.outputs import BOHR, HARTREE, write
from samples import write_project

from mcsmrff.data.dataset import load_dataset
from mcsmrff.data.summary import summary
from mcsmrff.data.unit_checks import unit_warnings
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import read_paths
from mcsmrff.settings.project import load_project
from mcsmrff.structures.frame import Frame

# The factors on lengths, energies, forces and stresses, and what the warning must say.
MISTAKES = [
    ((1 / BOHR, 1, 1, 1), "Bohr, read as Å"),
    ((1, 1 / HARTREE, 1, 1), "Hartree"),
    ((1, 1 / HARTREE, 1 / HARTREE, 1 / HARTREE), "Hartree"),
    ((1, 1 / HARTREE, BOHR / HARTREE, 1), "Hartree"),
    ((1, 23.06, 23.06, 1), "kcal/mol"),
    ((1, 1, -1, 1), "oppose the energy differences"),
]


@pytest.fixture(scope="module")
def platinum():
    """Twelve rattled cells, then eight strained ones."""
    frames = []
    for n in range(20):
        atoms = bulk("Pt", cubic=True)
        atoms.set_cell(atoms.cell * (1 - 0.005 * max(n - 11, 0)), scale_atoms=True)
        atoms.rattle(0.07 if n < 12 else 0.002, seed=n)
        atoms.calc = EMT()
        atoms.get_stress()
        frames.append(Frame.from_atoms(atoms, f"good.xyz, frame {n}"))
    return frames


def scaled(frames, *factors):
    length, *others = factors
    factor = dict(zip(("energy", "forces", "stress"), others, strict=True))
    factor |= {"positions": length, "cell": length}
    return [
        replace(x, **{k: getattr(x, k) * f for k, f in factor.items() if getattr(x, k) is not None})
        for x in frames
    ]


def test_the_summary_counts_species_labels_and_distances():
    pair = Frame(("H", "Cl"), np.array([[0, 0, 0], [1.25, 0, 0]]), energy=-1.0, types=("85", "-"))
    longer = replace(pair, positions=2 * pair.positions, forces=np.zeros((2, 3)))
    lines = [
        " ".join(x.split()) for x in summary([pair, longer, replace(pair, charge=1)]).split("\n")
    ]
    assert lines[0] == "3 frames: 3 with energy, 1 with forces, 0 with stress"
    assert {"HCl 0 2 2 1 0", "HCl +1 1 1 0 0", "Cl-H85 1.25 2.50"} < set(lines)
    assert "never so close: Cl-Cl, H85-H85" in lines


def test_sound_frames_raise_no_suspicion(platinum):
    shifted = [replace(frame, energy=frame.energy - 4e4) for frame in platinum]
    assert unit_warnings(platinum) == unit_warnings(shifted) == []


@pytest.mark.parametrize(
    ("factors", "named"),
    [*MISTAKES, ((1, 1, 1, -1), "sign of the stresses"), ((1, 1, 1, 1602), "kbar")],
)
def test_each_mistake_is_named_with_its_file(platinum, factors, named):
    bad = [replace(x, source="bad.xyz, line 1") for x in scaled(platinum, *factors)]
    found = unit_warnings(platinum + bad)
    assert named in found[0] and all(text.startswith("bad.xyz: ") for text in found)


def test_gradients_are_noticed_without_energies(platinum):
    frames = [replace(frame, energy=None) for frame in platinum[:12]]
    assert not unit_warnings(frames)
    assert "gradients" in unit_warnings(scaled(frames, 1, 1, -1, 1))[0]


def test_the_warning_comes_before_a_fit_and_after_an_import(tmp_path, platinum, caplog):
    frames = scaled(platinum, 1, 1, -1, 1)
    with caplog.at_level("INFO", "mcsmrff"):
        load_dataset(load_project(write_project(tmp_path, frames)))
    overlapping = replace(frames[0], positions=frames[0].positions * 0.1)
    path = write(tmp_path, {"a.xyz": extxyz_text([*frames, overlapping])})
    imported = mcsmrff("import", path, "-o", tmp_path / "b.xyz").stderr
    for text in (caplog.text, imported):
        assert "Pt-Pt" in text and "gradients, read as forces" in text
    assert "line 121: atoms" in imported


@pytest.mark.parametrize("name", ["cspbcl3_orca", "mapbcl3_orca", "si_dft/test.extxyz"])
def test_real_data_is_suspected_only_when_spoilt(real_data, name):
    frames = read_paths([real_data / name]).frames
    assert unit_warnings(frames) == []
    for factors, named in MISTAKES:
        assert named in unit_warnings(scaled(frames, *factors))[0]
