"""The comments in which an export says what was judged, what failed, and what never was."""

import re

from mcsmrff.forcefield.fitness import CALIBRATED, HEADINGS, REFUSED, UNCALIBRATED, experiment_lines
from mcsmrff.forcefield.model import ForceField

UNJUDGED, FAILED, NEVER, DOUBT = "Not validated", "Failed", "Never judged", "In doubt"
CORRECTED = "With the corrections, which this lacks"


def scope_comments(model: ForceField, corrected: ForceField | None = None) -> list[str]:
    """Says what the model is fit for, in comments that neither continue a line nor open a quote.

    Args:
        model: The model whose terms are written.
        corrected: The model that it is the plain fit of, if it stands in for one.
    """
    lines = []
    for state in (x for name in HEADINGS for x in model.fit_for if x.verdict == name):
        lines.append(f"{HEADINGS[state.verdict]}: {state}")
        lines += [f"{FAILED}: {name}" for name in state.failed]
    if not model.fit_for:
        lines.append(
            f"{UNJUDGED}: these terms have no verdict. Run mcsmrff validate on their folder."
        )
        lines.append(f"{NEVER}: every state, at any temperature and pressure.")
    else:
        lines.append(f"{NEVER}: any other phase, composition, surface, temperature or pressure.")
    lines += [x.replace("³", "3").replace("Å", "A") for x in experiment_lines(model)]
    if model.verdict_in_doubt:
        lines.append(f"{DOUBT}: its file does not record which terms were judged. Validate again.")
    for state in corrected.fit_for if corrected else ():
        failed = f", as it failed {'; '.join(state.failed)}" if state.failed else ""
        lines.append(f"{CORRECTED}: {state} was judged {state.verdict}{failed}")
    return ["# " + re.sub(r"[^A-Za-z0-9 .,:;()+_/-]", "?", line) for line in lines]


def with_scope(script: str, comments: list[str]) -> str:
    """Returns the script with those comments in place of its own, at the end of its heading."""
    headings = (*HEADINGS.values(), UNJUDGED, FAILED, NEVER, DOUBT, CORRECTED)
    marks = tuple(f"# {x}:" for x in (*headings, CALIBRATED, UNCALIBRATED, REFUSED))
    lines = [line for line in script.splitlines() if not line.startswith(marks)]
    end = next((n for n, line in enumerate(lines) if not line.startswith("#")), len(lines))
    return "\n".join([*lines[:end], *comments, *lines[end:]]) + "\n"
