"""Stillinger and Weber's silicon: its table beside SevenNet, and its melting point.

The argument `table` or `melting` chooses one.
"""

import logging
import sys
import tempfile
import time

from timing import report

from mcsmrff import validate
from mcsmrff.properties.table import table_for_people

PUBLISHED = 1690  # K


def main(parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        verdict = validate("si-sw-1985", output=scratch, melting_point="melting" in parts)
    for row in table_for_people(verdict.table):
        report(" | ".join(row))
    if kelvin := verdict.properties["diamond Si"].get("melting point"):
        report(f"It melts {kelvin - PUBLISHED:+.0f} K from the published {PUBLISHED} K.")
    report(f"{time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    logging.getLogger("mcsmrff").setLevel(logging.ERROR)
    main(sys.argv[1:] or ["table", "melting"])
