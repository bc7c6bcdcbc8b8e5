"""How LAMMPS tells a user that atoms have left the training frames."""

from dataclasses import replace

import numpy as np
import pytest
from commands import lmp, thermo
from samples import ionic_model, perovskite, with_corrections

from mcsmrff import evaluate, export
from mcsmrff.forcefield.extrapolation import trained_ranges
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.corrections import Multipoles
from mcsmrff.structures.frame import Frame

WARNING = "have left what this force field was trained on"
GRADES = """compute grade all mcsmrff/grade
compute highest all reduce max c_grade
thermo_style custom step c_highest
"""


def trained(model):
    frames = [Frame.from_atoms(perovskite(seed=n, repeat=(3, 3, 3))) for n in range(20)]
    ranges = trained_ranges(model, [build_system(model, x) for x in frames])
    # LAMMPS grades single atoms, so the ranges of a frame's means are put out of reach.
    for record in ranges["cells"].values():
        record |= {
            "lowest_mean": [0.0] * 11,
            "highest_mean": [1e-6 + 2 * x for x in record["highest"]],
        }
    return replace(model, trained_on=ranges)


MODEL = trained(ionic_model())
CRYSTAL = perovskite(seed=30, repeat=(3, 3, 3))


def slab():
    atoms = perovskite(seed=30, repeat=(3, 3, 4))
    atoms.center(vacuum=8, axis=2)
    return atoms


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_surface_that_no_frame_had_gets_one_warning_and_the_grade_of_evaluate(tmp_path, ranks):
    export(MODEL, tmp_path, structure=slab())
    output = lmp(tmp_path, f"include in.lammps\n{GRADES}run 0\nrun 401", ranks)
    assert output.count(WARNING) == 1
    grade = evaluate(MODEL, slab())[0].info["extrapolation"]
    assert (
        thermo(output.rpartition("Per MPI")[2], "c_highest")[-1] == pytest.approx(grade, abs=0.01)
        and grade > 2
    )


def test_the_crystal_gets_no_warning_until_a_run_leaves_it(tmp_path):
    export(MODEL, tmp_path, structure=CRYSTAL)
    swelling = "fix swell all deform 10 x scale 1.4 y scale 1.4 z scale 1.4\nrun 400"
    before, _, after = lmp(tmp_path, f"include in.lammps\nprint AFTER\n{swelling}").partition(
        "AFTER"
    )
    assert WARNING not in before and f"At step 400, atoms {WARNING}" in after


def test_only_the_atoms_near_the_surface_have_a_high_grade(tmp_path):
    export(MODEL, tmp_path, structure=slab())
    dump = "dump d all custom 1 grades.txt z c_grade\nrun 0"
    lmp(tmp_path, f"include in.lammps\n{GRADES}{dump}")
    z, grades = np.loadtxt(tmp_path / "grades.txt", skiprows=9).T
    depth = np.minimum(z - z.min(), z.max() - z)
    assert grades[depth < 1].min() > 1.5 and grades[depth > 5.5].max() < 1.2


def test_large_moments_count_and_a_restart_file_keeps_the_ranges(tmp_path):
    model = with_corrections(MODEL)
    Multipoles.parts(model.term(Multipoles).values)[2][:] *= 3
    export(model, tmp_path, structure=CRYSTAL)
    lmp(tmp_path, "include in.lammps\nwrite_restart saved")
    (tmp_path / "forcefield.ranges").unlink()
    lines = (tmp_path / "forcefield.lmp").read_text().splitlines()
    load = next(line for line in lines if line.startswith("plugin load"))
    output = lmp(tmp_path, f"{load}\nread_restart saved\n{GRADES}run 0")
    grade = evaluate(model, CRYSTAL)[0].info["extrapolation"]
    assert thermo(output, "c_highest") == pytest.approx([grade], abs=0.01) and grade > 2


def test_a_force_field_with_no_ranges_says_so(tmp_path):
    export(ionic_model(), tmp_path, structure=CRYSTAL)
    output = lmp(tmp_path, f"include in.lammps\n{GRADES}run 0", check=False)
    assert "Grades need the line `pair_coeff * * ranges`" in output
