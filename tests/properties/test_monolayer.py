"""A monolayer's table, for Tersoff's graphene, beside a direct calculation."""

import numpy as np
import pytest
import yaml
from ase import units
from ase.build import graphene
from ase.optimize import BFGS
from commands import shipped_potentials
from scipy.optimize import minimize_scalar

from mcsmrff import Calculator, load_model, validate

POTENTIAL = shipped_potentials() / "SiC.tersoff"


def energy(a, stretch=0.0):
    sheet = graphene(a=a, vacuum=8)
    sheet.set_cell(sheet.cell @ np.diag([1 + stretch, 1, 1]), scale_atoms=True)
    sheet.calc = Calculator(load_model(POTENTIAL, species="C"))
    BFGS(sheet, logfile=None).run(1e-5)
    return sheet.get_potential_energy()


@pytest.mark.parametrize("turned", [False, True])
def test_graphene_gets_npt_its_lattice_its_moduli_and_its_phonons(tmp_path, bare_report, turned):
    sheet = graphene(a=2.46, vacuum=8)
    if turned:  # its vacuum then lies along a, and it stands across the boundary
        sheet.pbc, sheet.positions[:, 2] = True, [0.01, -0.01]
        sheet.set_cell(np.roll(sheet.cell, 1, axis=0))
        sheet.rotate(40, (1, 2, 3), rotate_cell=True)
        sheet.wrap()
    sheet.write(tmp_path / "sheet.xyz")
    content = {"states": {"sheet": "sheet.xyz"}, "validate": {"nvt_time": 0, "npt_time": 1}}
    (tmp_path / "only.yaml").write_text(yaml.safe_dump(content))
    verdict = validate(
        POTENTIAL, species="C", project=tmp_path / "only.yaml", output=tmp_path, reference="none"
    )
    values, a = verdict.properties["sheet"], minimize_scalar(energy, (2.4, 2.6)).x
    assert values["a"] == pytest.approx(a, abs=1e-3)
    curvature = (energy(a, 0.005) + energy(a, -0.005) - 2 * energy(a)) / 0.005**2
    assert values["C11"] == pytest.approx(
        curvature / (a**2 * 3**0.5 / 2) / units.J * 1e20, rel=0.01
    )
    assert values["C66"] == pytest.approx((values["C11"] - values["C12"]) / 2, rel=0.01)
    assert 1400 < values["highest phonon"] < 2700
    assert [x.status for x in verdict.checks if x.name == "NPT, sheet"] == ["pass"]
