"""Writes the measured values that `init` found into a project's states, and into the log."""

import json
from collections.abc import Mapping, Sequence
from textwrap import wrap

from mcsmrff.progress import logger
from mcsmrff.projects.measured_values import Findings, Values
from mcsmrff.settings.project import FILE_NAME

HOW_TO_ADD = """\
# `refine` calibrates to what a state has under `measured`. Add or correct values as in
#   salt: {path: my.cif, measured: {density: 2.17, melting_point: 1074, source: my book}}
#   salt melt: {of: salt, kind: melt, temperature: 1100, measured: {density: 1.542}}
# A density is in g/cm³, at the state's temperature, or at a `temperature` given beside it.
"""
UNITS = {"density": "g/cm³", "temperature": "K", "melting_point": "K", "heat_of_fusion": "eV/atom"}


def state_text(
    name: str, keys: Mapping[str, object], measured: Values, notes: Sequence[str] = ()
) -> str:
    """Returns a state's entry, which takes one line unless a user is likely to add to it.

    Args:
        name: The state's name.
        keys: Its other keys, with their values as YAML. Those that are None are left out.
        measured: Its measured values.
        notes: Sentences to put before it as comments.
    """
    lines = [f"  # {line}" for note in notes for line in wrap(note, 96)]
    pairs = [f"{key}: {value}" for key, value in keys.items() if value is not None]
    line = f"  {json.dumps(name)}: {{{', '.join(pairs)}}}"
    if not (measured or keys.get("temperature") or keys.get("composition")):
        return "\n".join([*lines, line])
    lines += [f"  {json.dumps(name)}:", *(f"    {x}" for x in pairs)]
    lines += ["    measured:"] if measured else []
    for key, value in measured.items():
        text = json.dumps(value, ensure_ascii=False)
        pair = f"      {key}: " + (text.replace('"', "") if isinstance(value, dict) else text)
        lines.append(f"{pair:<36} # {UNITS[key]}" if key in UNITS else pair)
    return "\n".join(lines)


def omissions(found: Findings) -> list[str]:
    """Returns a sentence for each reason for which values were left out."""
    names: dict[str, list[str]] = {}
    for name, reason in found.left_out.items():
        names.setdefault(reason, []).append(name)
    return [f"No {' or '.join(x)}: {reason}." for reason, x in names.items()]


def log_findings(findings: Mapping[str, Findings]) -> None:
    """Says what was found of each crystal, what was not, and how to add it."""
    for name, found in findings.items():
        values = [
            f"{'at' if key == 'temperature' else key.replace('_', ' ')} {value:g} {UNITS[key]}"
            for key, value in found.crystal.items()
            if key in UNITS
        ]
        if found.melt:
            temperature = found.melt.get("temperature", found.melt_temperature)
            values.append(f"melt's density {found.melt['density']} g/cm³ at {temperature} K")
        if values:
            logger.info("%s, as measured: %s.", name, ", ".join(values).replace(", at", " at"))
        if found.pressure:
            logger.info("%s is put at %g bar, as its CIF states.", name, found.pressure)
        for sentence in omissions(found):
            logger.info("%s: n%s", name, sentence[1:])
    if any(x.left_out for x in findings.values()):
        logger.info("Add values that you know under `measured` in %s, which shows how.", FILE_NAME)
