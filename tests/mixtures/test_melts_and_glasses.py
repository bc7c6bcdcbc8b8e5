"""Melts, glasses and their transport in LAMMPS, with plain ions for the reference method."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import lmp, mcsmrff, thermo
from samples import element_types, write_model

from mcsmrff import build, export, load_model, refine, validate
from mcsmrff.building.mixtures import Mixture
from mcsmrff.checks.packing_check import packing_check
from mcsmrff.dynamics.runner import Runner
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines.lammps.md import Conditions
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.fitting.metrics import compare_calibrated
from mcsmrff.fitting.run_folder import open_run, runnable
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.terms.corrections import PairCurves
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.properties.amorphous import LiquidSurvey
from mcsmrff.properties.property import Bench, Subject
from mcsmrff.sampling.fresh_labels import fresh_labels
from mcsmrff.settings.project import load_project
from mcsmrff.states.given import given_states
from mcsmrff.states.label_errors import Samples
from mcsmrff.structures.crystals import with_cell
from mcsmrff.structures.origins import PHASE, ROLE, SAMPLE, STATE

CHARGES = {"Na": 1, "K": 1, "Cl": -1}
HALF = {"NaCl": 50, "KCl": 50}
GLASS_DENSITY = 2.8  # the labels give 2.4
GREEN_KUBO = """
include in.lammps
timestep 0.005
minimize 0 0 20 40
velocity all create 1200 1 mom yes
fix motion all nvt temp 1200 1200 0.5
run 1000
reset_timestep 0
compute moved all msd com yes
fix correlation all ave/correlate 2 150 20000 c_thermo_press[4*6] ave running
thermo_style custom step c_moved[4]
run 20000
variable sum equal trap(f_correlation[3])+trap(f_correlation[4])+trap(f_correlation[5])
variable integral equal v_sum/3*2*dt
print "viscosity $(v_integral*1e10*1e-12*vol*1e-30/(1.380649e-23*1200)*1e3)"
"""


def plain_ions(folder, scale=1.0):
    """Lennard-Jones ions with charges of 0.85. At a smaller `scale` they boil less readily."""
    sizes = {"Cl": 3.95 * scale, "K": 3.4 * scale, "Na": 2.6 * scale}
    pairs = combinations_with_replacement(sizes, 2)
    walls = LennardJones.of({(i, j): [0.004, (sizes[i] + sizes[j]) / 2] for i, j in pairs})
    charges = Coulomb.of({(x,): [0.85 * CHARGES[x]] for x in sizes})
    terms, cutoffs = (walls, charges), Nonbonded(0.2, 7.0, 8.0)
    return write_model(folder, ForceField("mcsmrff", element_types(*sizes), terms, cutoffs))


def saved(folder, **content):
    (folder / "project.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "project.yaml"


def test_transport_agrees_with_a_script_of_its_own_and_resumes(tmp_path, interrupt_at):
    measured = {"at": {1100: {"viscosity": 2.0}, 1320: {"viscosity": 0.5}}}
    state = {"composition": {"NaCl": 100}, "temperature": 1200, "md": False, "measured": measured}
    effort = {"transport_atoms": 216, "transport_time": 100}
    project, model = saved(tmp_path, states={"melt": state}, validate=effort), plain_ions(tmp_path)
    asked = {"project": project, "output": tmp_path / "out", "reference": "none"}
    asked |= {"transport": (1200, 1200), "thermal_conductivity": True}
    saves = interrupt_at(3)
    with pytest.raises(KeyboardInterrupt):
        validate(model, **asked)
    rows = {x["name"].removesuffix(" at 1200 K"): x for x in validate(model, **asked).table}
    assert len(saves) == len(set(saves)) and (tmp_path / "out/report/transport.png").exists()
    assert rows["viscosity"]["measured"] == pytest.approx(1.0)

    density = rows["density"]["value"]
    box = build((), tmp_path / "box.extxyz", mix="NaCl", atoms=216, density=density)
    export(model, tmp_path / "own", structure=box, units="metal")
    output = lmp(tmp_path / "own", GREEN_KUBO)
    viscosity = float(output.rpartition("\nviscosity ")[2].split()[0])
    assert rows["viscosity"]["value"] == pytest.approx(viscosity, rel=0.4)
    in_cell = 1e-4 * thermo(output.rpartition("Per MPI")[2], "c_moved[4]")[-1] / 600
    side = 1e-10 * (108 * 58.44 * 1.66054 / density) ** (1 / 3)
    drag = 1e4 * 2.837 * 1.38e-23 * 1200 / (6 * np.pi * 1e-3 * rows["viscosity"]["value"] * side)
    ions = [rows[f"diffusion of {x}"]["value"] for x in ("Na", "Cl")]
    assert np.mean(ions) - drag == pytest.approx(in_cell, rel=0.15) and drag > 0.1 * in_cell
    # Nernst and Einstein's conductivity, in S/cm, which leaves out only the correlations.
    ideal = 1.6e-19**2 * 216 / (100 * side) ** 3 * in_cell / (1.38e-23 * 1200)
    assert 0.5 < rows["ionic conductivity"]["value"] / ideal < 1.4
    assert 0.2 < rows["thermal conductivity"]["value"] < 1.2  # the real melt has 0.5


@pytest.fixture(scope="module")
def refined(made_once):
    def make(folder):
        mcsmrff("init", folder, "--mix", "NaCl", "KCl")
        content = yaml.safe_load((folder / "project.yaml").read_text())
        content["generate"]["method"] = {"code": "model", "model": str(plain_ions(folder, 0.9))}
        glass = {"kind": "glass", "melt_temperature": 1200, "quench_rate": 300}
        content["states"] = {
            "sodium": {"composition": {"NaCl": 100}, "temperature": 1200},
            "both": {"composition": HALF, "temperature": 1200},
            "potassium": {"composition": {"KCl": 100}, "temperature": 1200},
            "glass": {"composition": HALF, **glass, "measured": {"density": GLASS_DENSITY}},
        }
        content["refine"] = {"batch": 20, "budget": 40, "max_atoms": 48, "trial_time": 4}
        content["refine"]["min_rounds"] = 1
        content["fit"] = {"starts": 1, "steps": 30}
        content["calibrate"] = {"atoms": 120}
        content["validate"] = {"liquid_atoms": 120, "liquid_time": 4, "npt_time": 1}
        return refine(saved(folder, **content))

    return made_once("mixture", make)


def test_a_mixture_is_judged_in_its_melts_their_mixing_and_its_glass(refined):
    assert {x["state"]: x["kind"] for x in refined.verdict.states if "force_rmse" in x} == {
        "sodium": "melt", "both": "melt", "potassium": "melt", "glass": "glass",
    }  # fmt: skip
    assert [x.name for x in refined.verdict.checks if "Mixing" in x.name] == ["Mixing, both"]
    rows = {(x["state"], x["name"]): x for x in refined.verdict.table}
    assert abs(rows["both", "energy of mixing at 1200 K"]["value"]) < 30
    assert 2 < rows["glass", "Young's modulus"]["value"] < 40
    assert 4 < rows["sodium", "coordination of Na"]["value"] < 6.5
    partials = pd.read_csv(refined.folder / "report/radial-distribution-1.csv")
    assert partials["Na-Cl"].max() > 2.5 and partials["Na-Cl"].iloc[:60].max() == 0
    assert (refined.folder / "report/density-map.png").exists()


def test_the_exports_own_quench_gives_the_measured_density(refined, tmp_path):
    box = build((), tmp_path / "box.extxyz", mix="NaCl KCl", atoms=300)
    densities = []
    for model in (refined.folder, load_model(refined.folder / "uncalibrated.yaml")):
        export(model, tmp_path / "out", structure=box, force=True)
        output = lmp(tmp_path / "out", "include in.quench").rpartition("Per MPI")[2]
        densities.append(thermo(output, "Density")[-1])
        assert 200 < thermo(output, "Temp")[-1] < 400 and (tmp_path / "out/glass.data").exists()
    # Glasses so small scatter by 2%, in the calibration and here.
    assert densities[0] == pytest.approx(GLASS_DENSITY, rel=0.06)
    assert densities[1] < 0.92 * GLASS_DENSITY


def test_a_packed_box_that_ends_far_below_its_labels_fails_its_melt(refined):
    run = runnable(open_run(refined.folder))
    state, fresh = given_states(run)[0], fresh_labels(run)
    frames = fresh.of(state, SAMPLE)
    melt = Samples(state, compare_calibrated(state.model, state.uncalibrated, frames))
    assert [x.status for x in packing_check(melt, fresh)] == ["pass"]

    (end,) = fresh.of(state, PHASE)[:1]
    with open_session(state.model) as session:
        low = relaxed(session, end, force_left=0.05)
    hole = replace(low, energy=(melt.energy + 0.3) * len(end), info=end.info)
    assert [x.status for x in packing_check(melt, replace(fresh, frames=[hole]))] == ["fail"]


@pytest.mark.parametrize(("swelling", "checks"), [(1.0, 0), (2.0, 1)])
def test_a_larger_box_fails_if_the_corrections_lower_it_as_they_do_no_labelled_frame(
    tmp_path, swelling, checks
):
    plain = load_model(plain_ions(tmp_path))
    well = PairCurves.of({("Cl", "Na"): [4.5, *[-0.15] * PairCurves.splines.count]})
    model = replace(plain, form="mcsmrff+", terms=(*plain.terms, well), plain=plain)
    states = {"melt": {"composition": {"NaCl": 100}, "temperature": 1200}}
    effort = {"liquid_atoms": 100, "liquid_time": 1}
    settings = load_project(saved(tmp_path, states=states, validate=effort)).settings
    box = Mixture.of({"NaCl": 100}, {}).packed(64)
    sample = replace(with_cell(box, swelling * box.cell), info={STATE: "melt", ROLE: SAMPLE})
    specimen = Specimen("melt", model, box, Conditions("NPT", 1200, 1, 1, None, 0, "iso"))
    bench = Bench(Runner(settings.parallel, tmp_path), settings, [sample])
    table = LiquidSurvey().measure(Subject(specimen, settings.states["melt"]), bench)
    assert ["false phase" in x.finding for x in table.checks] == [True] * checks
