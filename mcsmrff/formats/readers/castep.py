"""CASTEP's outputs and its `.geom` and `.md` files, through ASE."""

import re
from dataclasses import replace

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Failed, Outcome, Source
from mcsmrff.formats.readers.through_ase import UNCHECKED, images_of, judge_images, stated_charge
from mcsmrff.formats.text import read_text, to_number

_BANNER = r"^.*Welcome to .*CASTEP"
_NEXT_STEP = r"^.*(?:BFGS: (?:starting|improving) iteration|Starting MD iteration)"
_END = "Finalisation time   ="
_CHARGE = r"^ *net charge of system *: *(\S+)"
_UNCONVERGED = "has not reached the groundstate"
_TASKS = ("single point energy", "geometry optimization", "molecular dynamics")
# ASE takes these units for granted, and CASTEP lets the user choose others.
_UNITS = {
    r"^Final (?:free )?energy.*= *\S+ +(\S+)": ("eV",),
    r"Cartesian components \((\S+)\)": ("eV/A", "GPa"),
    r"Real Lattice\((\S+?)\)": ("A",),
}


def is_output(head: str) -> bool:
    return "CASTEP" in head and re.search(_BANNER, head, re.M) is not None


def is_trajectory(head: str) -> bool:
    return head.lstrip().startswith("BEGIN header") and "<-- E" in head


def read_output(source: Source) -> list[Outcome]:
    """Reads each of the runs that CASTEP has appended to one file."""
    outcomes: list[Outcome] = []
    runs = out.steps_from(_BANNER, source.text)
    for number, run in enumerate(runs, 1):
        name = f"{source.path}, run {number}" if runs[1:] else str(source.path)
        try:
            found = _steps(source, run.text)
            outcomes += [replace(x, source=x.source.replace(str(source.path), name)) for x in found]
        except McsmrffError as error:
            outcomes.append(Failed(name, str(error).removeprefix(f"{source.path}: ")))
    return outcomes


def _steps(source: Source, text: str) -> list[Outcome]:
    task = re.search(r"^ *type of calculation *: *(.*\S)", text, re.M)
    if task and task[1] not in _TASKS:
        raise McsmrffError(f"CASTEP's task '{task[1]}' is not read")
    for pattern, expected in _UNITS.items():
        for unit in sorted(set(re.findall(pattern, text, re.M)) - set(expected)):
            raise McsmrffError(f"it prints results in {unit}. Use CASTEP's default units")
    steps = re.split(f"(?={_NEXT_STEP})", text, flags=re.M)
    stopped = []
    if _END not in text:
        reason = out.UNCONVERGED if _UNCONVERGED in steps.pop() else "CASTEP stopped early"
        if not steps:
            raise McsmrffError(reason)
        stopped.append(Failed(f"{source.path}, step {len(steps) + 1}", reason))
    images = images_of(source, "".join(steps) + f"\n{_END}\n", "castep-castep")
    if len(images) != len(steps):
        raise McsmrffError("its steps cannot be told apart")

    def energy(step: int) -> float | None:
        if _UNCONVERGED in steps[step]:
            raise McsmrffError(out.UNCONVERGED)
        # The forces include the dispersion correction, and ASE's energy leaves it out.
        corrected = out.last_match(
            r"Dispersion corrected final free energy.*= *(\S+) +eV", steps[step]
        ) or out.last_match(r"Dispersion corrected final energy.*= *(\S+) +eV", steps[step])
        return to_number(corrected[1]) if corrected else None

    return [*judge_images(source, images, stated_charge(_CHARGE, text), energy), *stopped]


def read_trajectory(source: Source) -> list[Outcome]:
    """Reads a `.geom` or `.md` file. The output beside it gives the charge and the convergence."""
    output = source.path.with_name(source.path.name.removesuffix(".gz")).with_suffix(".castep")
    said = read_text(output) if output.is_file() else ""
    if _UNCONVERGED in said:
        raise McsmrffError(f"{out.UNCONVERGED} in some step, and only {output.name} tells in which")
    if not said:
        source.warn(UNCHECKED)
    text = source.text.rstrip() + "\n\n"  # ASE ends a step at a blank line
    images = images_of(source, text, "castep-md")

    def energy(step: int) -> None:
        if "forces" not in images[step].calc.results:  # they come last, so atoms may be lost too
            raise McsmrffError("this step is cut short")

    return judge_images(source, images, stated_charge(_CHARGE, said), energy)
