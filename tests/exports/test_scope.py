"""An export says what was judged of its very terms, what failed, and what never was."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from commands import CHECKOUT, lmp, mcsmrff
from samples import ionic_model, known_mcsmrff, perovskite, with_corrections, write_model

from mcsmrff import export, load_model, validate
from mcsmrff.engines.lammps.plugin import plugin_path
from mcsmrff.forcefield.fitness import Fitness
from mcsmrff.formats.forcefield_yaml import forcefield_text, with_fitness
from mcsmrff.formats.output import write_folder
from mcsmrff.formats.recorded_verdict import files_with_verdict

RELEASED = Path(__file__).parents[1] / "released"
VERDICT = (
    Fitness("crystal", 300.0, 1.0, "fit"),
    Fitness("melt", 900.0, 1.0, "not fit", ('NVT, """ $x &',)),
)


def header(model, folder, **options):
    export(model, folder, force=True, **options)
    return (folder / "forcefield.lmp").read_text().partition("\n\n")[0]


def test_a_header_has_the_verdict_the_failures_and_the_rest(tmp_path):
    path = write_model(tmp_path, replace(ionic_model(), fit_for=VERDICT))
    text = header(path, tmp_path, structure=perovskite())
    assert "# Fit for: crystal at 300 K\n# Not fit for: melt at 900 K\n# Failed: NVT, " in text
    assert "# Never judged: any other" in text and "In doubt" not in text
    assert "Total wall time" in lmp(tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [("charge: 1.4", "charge: 1.5"), ("r_outer: 8.0", "r_outer: 9"), ("m: 1.0", "m: 3.0")],
)
def test_an_edit_of_the_terms_ends_the_verdict(tmp_path, old, new):
    path = write_model(tmp_path, replace(ionic_model(), fit_for=VERDICT))
    path.write_text(path.read_text().replace(old, new, 1))
    said = mcsmrff("export", path, "-o", tmp_path).stderr
    text = (tmp_path / "forcefield.lmp").read_text()
    assert "edited after it was validated" in said
    assert "Fit for" not in text and "# Not validated" in text


def test_another_layout_keeps_the_verdict_and_can_take_a_new_one(tmp_path):
    model = replace(with_corrections(ionic_model()), fit_for=VERDICT)
    content, path = yaml.safe_load(forcefield_text(model)), tmp_path / "forcefield.yaml"
    for text in (yaml.safe_dump(content, indent=4), json.dumps(content, indent=1)):
        path.write_text(text)
        assert load_model(path).fit_for == VERDICT
        path.write_text(with_fitness(text, replace(model, fit_for=VERDICT[1:])))
        assert load_model(path).fit_for == VERDICT[1:]


def test_a_copy_with_other_terms_has_no_verdict():
    model = replace(ionic_model(), fit_for=VERDICT)
    assert replace(model, terms=ionic_model(1).terms).fit_for == ()
    assert replace(model, notes={"by": "me"}).fit_for == VERDICT


def test_a_verdict_of_an_older_format_is_kept_with_a_doubt(tmp_path):
    text = (RELEASED / "3/mcsmrff+/forcefield.yaml").read_text()
    state = "fit_for:\n- {state: crystal, temperature: 300.0, pressure: 1.0, verdict: fit}\n"
    (tmp_path / "old.yaml").write_text(text.replace("\ntypes:", f"\n{state}types:", 1))
    assert load_model(tmp_path / "old.yaml").fit_for == VERDICT[:1]
    assert "# In doubt: " in header(tmp_path / "old.yaml", tmp_path)


@pytest.mark.parametrize("format_", ["lammps-stock", "lammps-literal"])
def test_the_plain_fit_does_not_borrow_the_verdict(tmp_path, format_):
    model = replace(with_corrections(ionic_model()), fit_for=VERDICT)
    text = header(model, tmp_path, format=format_)
    assert "Fit for" not in text and "# Not validated" in text and "# Never judged: every" in text
    assert "which this lacks: melt at 900 K was judged not fit, as it failed NVT" in text


def test_an_edited_run_gets_the_verdict_on_its_edit(tmp_path, bare_report):
    run = shutil.copytree(RELEASED / "3", tmp_path / "copy") / "run"
    path, judged = run / "forcefield.yaml", replace(load_model(run), fit_for=VERDICT[:1])
    write_folder(run, files_with_verdict(run, judged, plugin_path()), force=True)
    script = (run / "forcefield.lmp").read_text()
    assert load_model(run).fit_for == VERDICT[:1] and "# Fit for: crystal" in script

    # Only the Tersoff file would change, and none of the commands.
    edited = re.sub(r" A: [^,}]+", " A: 1.0", path.read_text())
    path.write_text(f"# my own note\n{edited}")
    brief = {"nve_time": 0.05, "nvt_time": 0.05, "npt_time": 0.05, "reference": "none"}
    (tmp_path / "brief.yaml").write_text(json.dumps({"validate": brief}))
    after = validate(run, project=tmp_path / "brief.yaml")
    assert not after.passed and load_model(run).fit_for == after.fit_for != ()
    assert path.read_text().startswith("# my own note\n")
    assert (run / "forcefield.lmp").read_text() == script
    text = header(run, tmp_path / "out")
    assert "# Not fit for: " in text and "# Failed: " in text and "# Fit for" not in text


def test_every_other_format_gives_its_scope_too(tmp_path):
    export("si-sw-1985", tmp_path / "kim", format="kim")
    assert "\n# Not validated: " in (tmp_path / "kim/CMakeLists.txt").read_text()
    (path,) = export(known_mcsmrff().restricted(["Pb", "Cl"]), tmp_path, format="mcsmrff-2016")
    assert "\n# Not validated: " in path.read_text()
    assert load_model(path).charge("Pb") == 1.5


@pytest.mark.parametrize("example", sorted(CHECKOUT.glob("training_sets/*/")), ids=lambda x: x.name)
def test_an_example_states_a_verdict_on_its_own_terms(tmp_path, example):
    text = header(example, tmp_path)
    assert re.search("^# (Fit for|Not fit for|Unproven).* at 300 K", text, re.M)
    assert "# Never judged" in text and "Not validated" not in text and "In doubt" not in text
    assert ("# Failed: Ions, solution" in text) == (example.name == "pbi2_dmf")
