"""Potential files: published ones against LAMMPS and OpenKIM, and our own faults."""

import logging

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from commands import lmp, mcsmrff, refusal, shipped_potentials, thermo
from samples import mff_model, perovskite, sw_model
from scipy.optimize import minimize_scalar

from mcsmrff import McsmrffError, evaluate, export, load_model
from mcsmrff.engines import ENGINES, predict
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.mixing import merged, mixed
from mcsmrff.forcefield.published import PUBLISHED
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.structures.frame import Frame

SHIPPED = sorted(x.name for x in shipped_potentials().iterdir() if x.suffix in (".sw", ".tersoff"))
# These files round the two entries of one pair or angle differently.
ROUNDED = {"SiC_1989.tersoff": 2e-3, "SiC_1994.tersoff": 2e-3, "CdTeZnSeHgS0.sw": 1e-4}
KIM_MODELS = {
    "mff_Si": "formats/kim/MFF_*",
    "mff_SiGe": "kim_values/mff_SiGe.params",
    "sw_CdTeZnSeHgS": "formats/kim/SW_Zhou*",
    "sw_GaN": "formats/kim/SW_Bere*/*.params",
    "sw_Si": "formats/kim/SW_Still*",
    "tersoff_Si": "formats/kim/*T3*/*.params",
    "tersoff_SiC": "formats/kim/*1989_SiC*/*.settings",
    "tersoff_SiC_ErhartAlbe": "formats/kim/*Erhart*",
}
TERSOFF = "Si Si Si 3 1 1.3 4.8 2.0 0 22.9\n  0.33 1.3 95.3 3.0 0.2 3.2 3264.7\n"
SW_PAIR = "15.2 0.6 4 0 2.09 45.5 2.51 -0.33 3.77"


def alloy(model, seed=0):
    """A rattled diamond lattice, at random of the model's elements, and dense enough for all."""
    rng = np.random.default_rng(seed)
    atoms = bulk("C", "diamond", a=1.65 * model.cutoff(), cubic=True).repeat((2, 2, 1))
    atoms.symbols = rng.choice([kind.element for kind in model.types.values()], len(atoms))
    atoms.positions += rng.normal(0, 0.06 * model.cutoff(), (len(atoms), 3))
    return Frame.from_atoms(atoms)


def assert_same_predictions(model, other, tolerance=1e-10):
    first, second = (predict(each, [alloy(model)], "numpy")[0] for each in (model, other))
    np.testing.assert_allclose(first.forces, second.forces, atol=tolerance, rtol=tolerance)
    assert first.energy == pytest.approx(second.energy, rel=tolerance)


@pytest.mark.parametrize("name", KIM_MODELS)
@pytest.mark.parametrize("engine", ENGINES)
def test_openkim_values(real_data, name, engine):
    expected = ase.io.read(real_data / f"kim_values/{name}.extxyz", ":")
    (model,) = real_data.glob(KIM_MODELS[name])
    for wanted, found in zip(expected, evaluate(model, expected, engine=engine), strict=True):
        for quantity, value in wanted.calc.results.items():
            np.testing.assert_allclose(found.calc.results[quantity], value, atol=1e-7, rtol=0)


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_potentials_agree_with_lammps_on_the_original_file(name, tmp_path):
    path = shipped_potentials() / name
    model = load_model(path, species=["Si(D)", "C"] if name == "SiCGe.tersoff" else [])
    frame = alloy(model)
    with open_session(model) as session:
        session.load(build_system(model, frame))
        session.run(f"pair_style {model.form}", f'pair_coeff * * "{path}" {" ".join(model.types)}')
        session.run("run 0")
        energy, forces = session.energy(), session.forces()
    tolerance = ROUNDED.get(name, 1e-8)
    for engine in ENGINES:
        (found,) = predict(model, [frame], engine)
        assert found.energy / len(frame) == pytest.approx(energy / len(frame), abs=tolerance)
        np.testing.assert_allclose(found.forces, forces, atol=tolerance, rtol=0)

    for style, units in (("lammps", "real"), ("lammps", "metal"), ("kim", None)):
        written = export(model, tmp_path / f"{style}{units}", format=style, units=units)[-1]
        rounded = style == "kim" and model.form == "sw"  # λ_ijk is then computed
        assert_same_predictions(model, load_model(written), 1e-5 if rounded else 1e-10)


@pytest.mark.parametrize("style", ["lammps", "kim"])
def test_mff_reads_back(tmp_path, style):
    model = mff_model(names=("Si", "Ge"))
    assert_same_predictions(model, load_model(export(model, tmp_path, format=style)[-1]))


def test_the_mff_style_converts_units_takes_a_subset_and_runs_on_two_ranks(tmp_path):
    structure = perovskite(repeat=(2, 2, 2))
    structure.symbols[structure.symbols == "Cs"] = "Pb"
    export(mff_model(), tmp_path, structure=structure)
    energy = evaluate(mff_model(), structure)[0].get_potential_energy()
    output = lmp(tmp_path, "include in.lammps\nfix motion all nve\nrun 40", ranks=2)
    assert thermo(output, "PotEng")[0] == pytest.approx(energy, rel=1e-12)
    assert np.ptp(thermo(output, "TotEng")) < 1e-3 * thermo(output, "KinEng")[-1]
    real = (tmp_path / "in.lammps").read_text().replace("units metal", "units real")
    assert thermo(lmp(tmp_path, real), "PotEng")[0] == pytest.approx(23.060549 * energy)

    potential = tmp_path / "forcefield.mff"
    potential.write_text(potential.read_text().replace(" 1.9 ", " 1.8 ", 1))
    assert "breaks a tie" in lmp(tmp_path, check=False)


@pytest.mark.parametrize(
    ("name", "cohesion", "digits"),
    [
        ("si-sw-1985", -4.3364, 4),
        ("si-mff-1989", -4.630, 3),
        ("si-tersoff-t3", -4.630, 3),
        ("si-tersoff-t2", -4.63, 2),
    ],
)
def test_diamond_silicon(name, cohesion, digits):
    def energy(a):
        return evaluate(name, bulk("Si", a=a), engine="numpy")[0].get_potential_energy() / 2

    lowest = minimize_scalar(energy, bounds=(5.2, 5.7))
    assert round(lowest.fun, digits) == cohesion
    assert lowest.x == pytest.approx(5.431, abs=0.003)
    assert "Phys. Rev. B" in PUBLISHED[name].notes["citation"]


def test_mixing_silicon_and_carbon_gives_the_entries_of_tersoff_1989():
    published = load_model(shipped_potentials() / "SiC_1989.tersoff")
    elements = [published.restricted([name]) for name in ("Si", "C")]
    own = Tersoff.of({x.terms[0].keys[0]: x.terms[0].values[0] for x in elements})
    found = mixed(own, {frozenset(("Si", "C")): 0.9776})
    for key in published.terms[0].keys:
        wanted = published.terms[0].entry(*key) | ({"n": 0} if key[1] != key[2] else {})
        assert found.entry(*key) == pytest.approx(wanted, rel=2e-4)
    assert len(found.keys) == len(merged(elements).terms[0].keys) == 8


def test_a_file_may_hold_rivals_and_leave_combinations_out(tmp_path, caplog):
    path = shipped_potentials() / "SiCGe.tersoff"
    with caplog.at_level(logging.WARNING, "mcsmrff"):
        model = load_model(path)
    assert "Using Si(D)" in caplog.text
    for formula in ("SiC", "SiGe"):
        atoms = bulk(formula, "zincblende", a=5)
        assert evaluate(model, atoms)[0].get_potential_energy() < -7
        export(model, tmp_path / formula, structure=atoms)
    with pytest.raises(McsmrffError, match=r"SiCGe\.tersoff lacks"):
        evaluate(model, bulk("CGe", "zincblende", a=5))
    assert "--species" in refusal("export", path, "-o", tmp_path / "all")
    t2 = load_model(path, species="Si(B)").plainly_named()
    assert_same_predictions(t2, PUBLISHED["si-tersoff-t2"])


def test_both_openkim_layouts_of_stillinger_weber(tmp_path):
    other = SW_PAIR.replace("45.5", "30")
    (tmp_path / "old").write_text(f"2\n{SW_PAIR}\n{other}\n{SW_PAIR} # Ge\n")
    (tmp_path / "new").write_text(f"2\nGe Ge {SW_PAIR}\nge SI {other}\nSi Si {SW_PAIR}\n")
    assert "--species" in refusal("export", tmp_path / "old", "-o", tmp_path / "out")
    mcsmrff("export", tmp_path / "old", "-o", tmp_path / "out", "--species", "Si,Ge")
    model = load_model(tmp_path / "new")
    assert_same_predictions(model, load_model(tmp_path / "out/forcefield.sw"))
    assert model.terms[0].folded("Si", "Si", "Ge")["lambda"] == pytest.approx((45.5 * 30) ** 0.5)


def test_a_model_with_no_openkim_equivalent_is_refused(tmp_path):
    for model, reason in (
        (sw_model(), "has its own"),
        (sw_model(tol=0.01), "tol"),
        (mff_model(), "two species"),
    ):
        with pytest.raises(McsmrffError, match=reason):
            export(model, tmp_path / "kim", format="kim")
    assert not (tmp_path / "kim").exists()


def test_an_asymmetric_mff_file_names_the_blocks(tmp_path):
    path = export(mff_model(names=("Si", "Ge")), tmp_path, format="kim")[-1]
    lines = path.read_text().split("\n")
    title = lines.index("# Si-Si-Si-Ge")
    lines[title + 7] = "1.0"
    path.write_text("\n".join(lines))
    with pytest.raises(
        McsmrffError, match=f"line {title + 2}: in Si Si Si Ge.*Si-Si-Ge-Si in lambda2"
    ):
        load_model(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# note\n" + TERSOFF.replace(" 3264.7", ""), "line 2: the entry Si Si Si has 13 numbers"),
        (TERSOFF.replace(" 0.2 3.2 3264.7", ""), "line 1: the entry Si Si Si has 11 numbers"),
        (TERSOFF.replace("Si 3", "Si 2"), "line 1: in Si Si Si, m is 2"),
        (TERSOFF.replace("0.2", "3.1"), "line 1: .*D is 3.1; it must not exceed R"),
        (TERSOFF.replace("95.3", "-95.3"), "line 1: .*B is -95.3"),
        (TERSOFF.replace("95.3", "95,3"), "line 2: '95,3' has a decimal comma"),
        (TERSOFF.replace("95.3", "nan"), "line 2: 'nan' is not a finite number"),
        (TERSOFF * 2, "line 3: Si Si Si repeats line 1"),
        (
            TERSOFF + TERSOFF.replace("Si", "C") + TERSOFF.replace("Si Si Si", "Si C C"),
            "line 5: the entry Si Si C is missing",
        ),
        (TERSOFF.replace("Si Si Si", "Si Si Xx"), "line 1: 'Xx' is not a type"),
        (TERSOFF.replace("Si", "Si;shell"), "line 1: 'Si;shell' is not a type"),
        (TERSOFF + "14 14 0.95 14", "tersoff/zbl"),
        ("# UNITS: si\n" + TERSOFF, "line 1: the units 'si'"),
        (f"2\nSi Si {SW_PAIR}\nSi C {SW_PAIR}\n", "line 3: the pair C C is missing"),
        (f"1\nSi Si {SW_PAIR[:-5]}\n", "line 2: found 10 words"),
        (f"2\nC C {SW_PAIR}\nSi C {SW_PAIR.replace('-0.33', '0')}", "line 3: costheta0 differs"),
        ("1\nSi\n7\n0.6\n4\n", "line 5: the file ends before q"),
        ("# nothing\n", "no entry"),
    ],
)
def test_faults_name_the_line(tmp_path, text, message):
    (tmp_path / "potential").write_text(text)
    with pytest.raises(McsmrffError, match=message):
        load_model(tmp_path / "potential")
