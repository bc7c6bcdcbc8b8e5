"""The main job on other people's calculations."""

import pytest
from commands import lmp, mcsmrff, thermo

from mcsmrff import fit
from mcsmrff.units import KCAL_PER_EV


@pytest.mark.usefixtures("bare_report")
def test_cspbcl3_from_orca_jobs_to_lammps(real_data, tmp_path):
    project = tmp_path / "project.yaml"
    # Named, as an error on five frames depends on which they are.
    held = [str(real_data / f"cspbcl3_orca/ts_{n}_high") for n in (4, 48, 57, 64, 65)]
    jobs = [str(x) for x in sorted(real_data.glob("cspbcl3_orca/*/")) if str(x) not in held]
    project.write_text(
        f"data:\n  train: {jobs}\n  test: {held}\n"
        "model:\n  form: mcsmrff\n  reactive: [Pb, Cl, Cs]\n  charges: {Pb: 2, Cl: -1, Cs: 1}\n"
    )
    result = fit(project)
    assert result.metrics["test"]["energy_rmse"] * KCAL_PER_EV < 0.25
    assert result.metrics["test"]["force_rmse"] * KCAL_PER_EV < 0.75
    assert "Pb-Pb" in result.metrics["unseen_pairs"]
    mcsmrff("validate", result.folder)
    structure = real_data / "legacy/PbCl3Cs_opt.cml"
    mcsmrff("export", result.folder, "-o", tmp_path / "lammps", "--structure", structure)
    assert thermo(lmp(tmp_path / "lammps"), "PotEng")[0] < 0
