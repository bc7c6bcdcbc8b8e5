"""The manual's commands run, and its references match the code."""

import inspect
import os
import re
import shlex
import subprocess
from typing import get_args

import pytest
from commands import BIN, CHECKOUT, thermo
from pydantic import BaseModel

import mcsmrff
from mcsmrff.cli import main
from mcsmrff.judging import CheckKind
from mcsmrff.settings.project import Settings

DOCS = CHECKOUT / "docs"
BLOCK = re.compile(r'^```(\w*)(?: (title|slow|tested)="(.*?)")?\n(.*?)^```', re.M | re.S)
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.glob("*.md"))]


def check_slow_block(benchmark, text):
    """Its commands must parse, and the benchmark must have that part and those components."""
    name, _, part = benchmark.partition(":")
    source = (CHECKOUT / "benchmarks" / f"{name}.py").read_text()
    assert not part or part in re.findall(r'(?:"|def )(\w+)(?=["(])', source)
    for program, command, *words in (shlex.split(x, comments=True) for x in text.splitlines()):
        assert program == "mcsmrff"
        given = main.commands[command].make_context(command, words).params
        for component in (*given["structures"], *given["further"]) if command == "init" else ():
            assert component.removesuffix(".cif").rpartition(":")[2] in source


def follow(page, folder):
    """Saves each titled block and runs each block of commands. Returns all their output."""
    environment, output = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}, ""
    for language, mark, title, text in BLOCK.findall(page.read_text()):
        if mark == "title":
            (folder / title).parent.mkdir(exist_ok=True)
            (folder / title).write_text(text)
        elif mark == "slow":
            check_slow_block(title, text)
        elif language in ("sh", "python") and not mark:
            command = ["bash", "-ec", text] if language == "sh" else ["python", "-c", text]
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr
            output += done.stdout
    return output


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_a_pages_commands_run(page, tmp_path):
    output = follow(page, tmp_path)
    if page.name == "README.md":
        assert thermo(output, "PotEng")[0] < 0 and (tmp_path / "run/report.html").exists()
    elif page.name == "tutorial.md":
        assert (max(thermo(output, "Volume")) / 64) ** (1 / 3) == pytest.approx(5.63, rel=0.03)
    elif page.name == "solutions.md":
        assert 150 < thermo(output, "Temp")[-1] < 600
    elif page.name == "lammps.md":
        assert 100 < thermo(output, "Temp")[2] < 500
        assert abs(float(re.search(r"^kappa (\S+) W", output, re.M)[1])) < 10
    elif page.name == "python-api.md":
        assert "(24, 24)" in output


def schemas_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [schema for part in get_args(annotation) for schema in schemas_in(part)]


def settings_keys(schema, prefix=""):
    """Each key, with its default and whether it only holds further keys."""
    for name, field in schema.model_fields.items():
        key, inner = prefix + (field.alias or name), schemas_in(field.annotation)
        yield key, field.default, bool(inner)
        for nested in inner if key != "higher.method" else ():  # as for generate.method
            yield from settings_keys(nested, f"{key}.")


def test_the_settings_reference_matches_the_code():
    pages = (DOCS / "project-file.md").read_text() + (
        DOCS / "training-sets.md"
    ).read_text().partition("## Keys")[2]
    stated = {}
    for keys, defaults in re.findall(r"^\| (`[a-z_][^|]*`) \|([^|]*)\|", pages, re.M):
        keys, defaults = re.findall(r"`(.*?)`", keys), defaults.strip().split(", ")
        stated |= dict(
            zip(keys, defaults if len(defaults) == len(keys) else [""] * 9, strict=False)
        )
    keys = list(settings_keys(Settings))
    assert {key for key, _, section in keys if not section} <= set(stated) <= {x[0] for x in keys}
    for key, default, _ in keys:
        if isinstance(default, int | float):
            assert stated[key].strip("`") in (f"{default:g}", str(default).lower(), ""), key


def test_the_command_reference_matches_the_code():
    sections = re.split(r"^## `mcsmrff (\w+).*", (DOCS / "commands.md").read_text(), flags=re.M)
    described = dict(zip(sections[1::2], sections[2::2], strict=True))
    assert set(described) == set(main.commands)
    for name, command in main.commands.items():
        flags = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
        assert flags == set(re.findall(r"`(--[a-z-]+)", described[name])), name


def test_the_api_reference_matches_the_code():
    rows = dict(
        re.findall(r"^\| `(\w+)(?:\((.*)\))?` \|", (DOCS / "python-api.md").read_text(), re.M)
    )
    assert set(rows) == set(mcsmrff.__all__)
    for name in set(rows) - {"McsmrffError"}:
        arguments = re.findall(r"(?:^|, )\**(\w+)", rows[name])
        assert arguments == list(inspect.signature(getattr(mcsmrff, name)).parameters), name


@pytest.mark.parametrize("name", sorted(set(mcsmrff.__all__) - {"McsmrffError"}))
def test_each_docstring_lists_its_arguments(name):
    public = getattr(mcsmrff, name)
    listed = re.findall(r"^    \**(\w+): ", inspect.getdoc(public).partition("Raises:")[0], re.M)
    assert listed == list(inspect.signature(public).parameters)
    assert "Raises:" in public.__doc__ and (inspect.isclass(public) or "Returns:" in public.__doc__)


def test_each_check_has_its_symptoms_explained():
    page = (DOCS / "troubleshooting.md").read_text()
    assert not [kind for kind in CheckKind if kind not in page]


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]+`", "", page.read_text())  # as SMILES look like links
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
