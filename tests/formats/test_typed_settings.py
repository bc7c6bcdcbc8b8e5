"""Projects, force fields and parameter tables as people save, type and damage them."""

import re
import resource
import subprocess

import pytest
from commands import BIN
from hypothesis import HealthCheck, given, settings, strategies
from molecules import FORMALDEHYDE, TINKER, hybrid_model
from samples import mff_model, sw_model, write_model

from mcsmrff import McsmrffError, export, load_model
from mcsmrff.forcefield.published import PUBLISHED
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.frames import as_frames
from mcsmrff.formats.kim import kim_files
from mcsmrff.formats.lammps_potential import potential_text
from mcsmrff.formats.legacy import legacy_files
from mcsmrff.formats.opls_tables import read_tinker
from mcsmrff.settings.project import load_project
from mcsmrff.units import LAMMPS_UNITS

PROJECT = """data:
  train: [frames.xyz]
model:
  reactive: [No, Cl]
  charges: {No: 2, Cl: -1}
  parameters:
    charge_scale: {value: 0.9, bounds: [0.5, 1.0]}
states:
  salt: {crystal: rocksalt, formula: NoCl, lattice: 5.6}
fit:
  prior: 1e-3
  weights:
    energy: 100.0
"""


def model_content(path):
    model = load_model(path)
    return model.types, [(term.keys, term.values.tolist()) for term in model.terms]


def data_content(path):
    (frame,) = as_frames(path)
    return frame.symbols, frame.positions.tolist(), frame.types, frame.info


def potential(model):
    return potential_text(model.terms[0], LAMMPS_UNITS["real"])


def kim(model):
    return kim_files(model, "x")["x.params"]


FILES = {
    "project": (PROJECT, lambda path: load_project(path).settings),
    "forcefield.yaml": (
        forcefield_text(hybrid_model().restricted(["Pb", "Cl"])).replace("Å", "A"),
        model_content,
    ),
    "tersoff": (potential(PUBLISHED["si-tersoff-t3"]), model_content),
    "sw": (potential(sw_model(names=("Cl", "Pb"))), model_content),
    "mff": (potential(PUBLISHED["si-mff-1989"]), model_content),
    "OpenKIM sw": (kim(PUBLISHED["si-sw-1985"]), model_content),
    "OpenKIM mff": (kim(mff_model(names=("Cl", "Pb"))), model_content),
    "2016": (
        legacy_files(hybrid_model().restricted(["Pb", "Cl"]))["mcsmrff.tersoff"],
        model_content,
    ),
    "Tinker": (TINKER, read_tinker),
    "LAMMPS data": (FORMALDEHYDE, data_content),
}
DECIMAL = r"(?<![\w.])(\d+)\.(\d+)(?![\w.])"
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Latin-1 comment": lambda text: f"{text}# in Ångström\n".encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "one tab among spaces": lambda text: text.replace("\n  ", "\n\t", 1).encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "lower-case symbols": lambda text: re.sub(
        r"(?<![\w-])(?<!  )(Si|Cl|Pb|No)(?![\w-])", lambda x: x[0].lower(), text
    ).encode(),
    "Fortran exponents": lambda text: re.sub(DECIMAL, r"\1.\2D+00", text).encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", FILES)
def test_every_form_gives_the_same_result(tmp_path, kind, form):
    (text, read), path = FILES[kind], tmp_path / "file"
    path.write_text(text)
    expected = read(path)
    path.write_bytes(FORMS[form](text))
    assert read(path) == expected


@pytest.mark.parametrize("deep", ["    energy: 100.0", "    energy: 100.0\n    forces: 2"])
def test_a_tab_that_stood_for_two_levels_is_named(tmp_path, deep):
    text = PROJECT.replace("    energy: 100.0", deep.replace("    ", "\t", 1))
    (tmp_path / "project.yaml").write_text(text)
    with pytest.raises(McsmrffError, match="The tab in line 13 counts as 2 spaces"):
        load_project(tmp_path)


@pytest.mark.parametrize("kind", FILES)
def test_a_decimal_comma_is_named(tmp_path, kind):
    text, read = FILES[kind]
    (tmp_path / "file").write_text(re.sub(DECIMAL, r"\1,\2", text))
    with pytest.raises(McsmrffError, match=r"line \d+.*decimal comma"):
        read(tmp_path / "file")


def test_a_value_that_yaml_takes_for_a_tag_is_not_dropped(tmp_path):
    (tmp_path / "project.yaml").write_text(PROJECT.replace("energy: 100.0", "energy: !100.0"))
    with pytest.raises(McsmrffError, match=r"line 13.*'!100\.0' for a tag"):
        load_project(tmp_path)


WORDS = [
    "",
    "0",
    "-1",
    "1e999",
    "1e300",
    "nan",
    "99999999999",
    "Si",
    "x",
    "\n",
    "#",
    "[",
    ": ",
    "&a",
    "\0",
    "é",
    "1 2",
]


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=strategies.data())
def test_any_damage_gives_a_result_or_our_own_error(tmp_path, kind, data):
    text, read = FILES[kind]
    pieces = re.findall(r"[^\s,]+|[\s,]+", text)
    edits = strategies.tuples(
        strategies.integers(0, len(pieces) - 1), strategies.sampled_from(WORDS + pieces[:40])
    )
    for place, word in data.draw(strategies.lists(edits, min_size=1, max_size=3)):
        pieces[place] = word
    kept = data.draw(strategies.none() | strategies.integers(0, len(pieces)))
    (tmp_path / "file").write_text("".join(pieces[:kept]))
    try:
        assert read(tmp_path / "file")
    except McsmrffError as error:
        assert "file" in str(error)


def capped(*arguments, limits=()):
    def set_limits():
        for kind, most in ((resource.RLIMIT_AS, 4 * 2**30), (resource.RLIMIT_CPU, 30), *limits):
            resource.setrlimit(kind, (most, most))

    command = [BIN / "mcsmrff", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=set_limits)
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def test_past_the_limits_comes_a_quick_refusal(tmp_path):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}' if n else 'x'] * 9)}]" for n in range(12)]
    (tmp_path / "aliases.yaml").write_text("\n".join(levels))
    assert "nested aliases" in capped("fit", tmp_path / "aliases.yaml")

    with (tmp_path / "huge.tersoff").open("wb") as huge:
        huge.truncate(10 * 2**30)
    assert "16 MiB" in capped("export", tmp_path / "huge.tersoff", "-o", tmp_path / "out")

    (tmp_path / "far.mff").write_text(FILES["mff"][0].replace(" 1.8 ", " 18 "))
    (tmp_path / "si.xyz").write_text('1\nLattice="2.5 0 0 0 2.5 0 0 0 2.5"\nSi 0 0 0\n')
    error = capped("evaluate", tmp_path / "far.mff", tmp_path / "si.xyz", "-o", tmp_path / "o.xyz")
    assert "the limit is 200" in error


def test_a_full_disk_leaves_the_old_result_whole(tmp_path):
    old = export("si-sw-1985", tmp_path / "out", units="real")
    before = [path.read_text() for path in old]
    arguments = "export", "si-sw-1985", "-o", tmp_path / "out", "--force"
    assert "cannot be written" in capped(*arguments, limits=[(resource.RLIMIT_FSIZE, 100)])
    assert [path.read_text() for path in old] == before
    assert sorted((tmp_path / "out").iterdir()) == sorted(old)


@pytest.mark.parametrize("name", ["Cl\\nshell touch x", "Cl$(1)", "Cl #", "<b>Cl"])
def test_a_type_name_cannot_carry_a_command_or_markup(tmp_path, name):
    path = write_model(tmp_path, hybrid_model())
    path.write_text(path.read_text().replace("  Cl:", f'  "{name}":', 1))
    with pytest.raises(McsmrffError, match="types"):
        load_model(path)
