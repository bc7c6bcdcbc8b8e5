"""The last lines of a command: what its result is fit for, what to be wary of, and what is next."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from textwrap import fill, shorten
from typing import TYPE_CHECKING, Any

import click

from mcsmrff.cli.console import WIDTH
from mcsmrff.errors import counted

if TYPE_CHECKING:
    from mcsmrff.checks.verdict import Verdict
    from mcsmrff.judging import Check


def say(text: str, err: bool = False) -> None:
    """Prints a paragraph that fits the terminal, with its further lines indented."""
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    click.echo(fill(text, WIDTH, subsequent_indent="  ", **options), err=err)


def say_next(*words: str | Path, err: bool = True) -> None:
    """Prints the command that usually follows, so that it can be pasted."""
    click.echo(f"Next: {shlex.join(map(str, words))}", err=err)


def verdict_lines(verdict: "Verdict") -> Iterator[str]:
    """Yields the outcome, the states, the measured values, and the gravest checks."""
    from mcsmrff.forcefield.fitness import fitness_lines

    judged = [x for x in verdict.fit_for if x.verdict != "unproven"]
    if not verdict.passed:
        yield f"Failed. {verdict.headline}"
    elif judged:
        yield f"Passed. {verdict.headline}"
    else:
        yield f"Passed, as far as it could be checked. {verdict.headline}"
    yield from fitness_lines(judged)
    if others := [str(x) for x in verdict.fit_for if x not in judged]:
        yield (
            f"Not compared with fresh labels: {'; '.join(others)}. So that is unproven, until "
            "`mcsmrff refine` labels it."
        )
    yield from experiment_summary(verdict.table, verdict.experiment)
    yield from _gravest("FAIL ", [x for x in verdict.checks if x.status == "fail"], remedies=True)
    yield from _gravest("Be wary of", [x for x in verdict.checks if x.status == "warn"])


def experiment_summary(
    rows: Sequence[Mapping[str, Any]], notes: Sequence[str], most: int = 6
) -> Iterator[str]:
    """Sets up to so many values beside the measured ones, or else says that there are none."""
    from mcsmrff.forcefield.fitness import CALIBRATED, UNCALIBRATED

    known = [x for x in rows if x.get("measured") and x["value"] and not x.get("requested")]
    for x in known[:most]:
        role = f", {x['role']}" if x["role"] else ""
        yield (
            f"{x['state']}, {x['name']}: {x['value']:.4g} {x['unit']} (measured "
            f"{x['measured']:.4g}{role})"
        )
    for heading in (UNCALIBRATED, *(() if known else (CALIBRATED,))):
        if own := [x.partition(": ")[2] for x in notes if x.startswith(heading)]:
            parts = (x.rstrip(".") for x in own)
            yield f"{heading}: {'; '.join(parts)}."


def _gravest(
    heading: str, checks: Sequence["Check"], remedies: bool = False, most: int = 3
) -> Iterator[str]:
    for check in checks[:most]:
        finding = shorten(check.finding, 2 * WIDTH, placeholder=" ...")
        yield f"{heading} {check.name}: {finding}" + f". {check.remedy}" * remedies
    if len(checks) > most:
        yield f"The report has {counted(len(checks) - most, 'more such check')}."
