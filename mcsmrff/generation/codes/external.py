"""Labels from any code whose output can be read, with the user's own input files as templates."""

import hashlib
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcsmrff.errors import file_error, suggest
from mcsmrff.formats.frames import expand
from mcsmrff.generation.codes.folders import FolderCode, coordinate_lines, fixed_point
from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.generation.codes.xtb import closed_cell
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.frame import Frame

PLACEHOLDER = re.compile(rb"@([a-z]+)@")
GEOMETRY_PLACEHOLDERS = ("coordinates", "poscar")
PLACEHOLDERS = (
    *GEOMETRY_PLACEHOLDERS,
    "cell",
    "atoms",
    "species",
    "charge",
    "multiplicity",
    "nelect",
)
IN_CP2K_CELL = re.compile(rb"&CELL\b[^&]*$", re.I)


class External(FolderCode):
    """Fills the user's input files with each structure, for a code that the user runs."""

    def __init__(self, patterns: list[str]) -> None:
        self.name = "the external code"
        self._templates: dict[str, bytes] = {}
        for path in (path for pattern in patterns for path in expand(pattern)):
            if path.name in self._templates:
                raise file_error(path, None, "another input has the same name. Rename one.")
            self._templates[path.name] = _read_template(path)
        used = {x.decode() for text in self._templates.values() for x in PLACEHOLDER.findall(text)}
        if used.isdisjoint(GEOMETRY_PLACEHOLDERS):
            raise SetupError(
                "no input holds @coordinates@ or @poscar@. Put one where the atoms go."
            )
        potcar = self._templates.get("POTCAR", b"").decode(errors="replace")
        self._valences = _valences(potcar) if "nelect" in used else None
        self._potcar_elements = _elements(potcar)
        if "POTCAR" in self._templates and not self._potcar_elements:
            raise SetupError(
                "the POTCAR names no element in a TITEL or VRHFIN line. Join VASP's own files, "
                "uncompressed and in the alphabetical order of the elements."
            )
        hashes = {name: hashlib.sha256(text).hexdigest() for name, text in self._templates.items()}
        self.identity = ["external", hashes]
        self.settings = {name: text[:8] for name, text in hashes.items()}

    def fault(self, frame: Frame) -> str | None:
        """Says why the frame cannot be run, as with a POTCAR of other elements, or None."""
        # VASP pairs the two files by position, whatever elements the POSCAR names.
        needed = sorted(set(frame.symbols))
        if self._potcar_elements and self._potcar_elements != needed:
            return (
                f"the POTCAR has {', '.join(self._potcar_elements)}, and this structure needs "
                f"{', '.join(needed)}, in that order"
            )
        return super().fault(frame)

    def input_files(self, frame: Frame) -> dict[str, bytes]:
        boxed = _boxed(frame)
        values = {
            "coordinates": coordinate_lines(boxed),
            "poscar": _poscar(boxed),
            "cell": "\n".join(map(fixed_point, boxed.cell)),
            "atoms": len(frame),
            "species": len(set(frame.symbols)),
            "charge": total_charge(frame),
            "multiplicity": multiplicity(frame),
        }
        if self._valences:
            values["nelect"] = (
                f"{sum(self._valences[x] for x in frame.symbols) - total_charge(frame):g}"
            )

        def filled(found: re.Match[bytes]) -> bytes:
            if found[1] == b"cell" and IN_CP2K_CELL.search(found.string[: found.start()]):
                rows = zip("ABC", map(fixed_point, boxed.cell), strict=True)
                return "\n".join(map(" ".join, rows)).encode()
            return str(values[found[1].decode()]).encode()

        return {name: PLACEHOLDER.sub(filled, text) for name, text in self._templates.items()}


def _elements(potcar: str) -> list[str]:
    """Lists the elements of a POTCAR's text, in its order."""
    titled = re.findall(r"TITEL *= *\S+ +([A-Z][a-z]?)", potcar)
    return titled or re.findall(r"VRHFIN *= *([A-Z][a-z]?)", potcar)


def _valences(potcar: str) -> dict[str, float]:
    """Returns the electrons of each element, from a POTCAR's text."""
    names, electrons = _elements(potcar), re.findall(r"ZVAL *= *(\d+\.?\d*)", potcar)
    if not names or len(names) != len(electrons):
        raise SetupError("@nelect@ needs a POTCAR among the inputs, with each element's ZVAL.")
    return dict(zip(names, map(float, electrons), strict=True))


def _read_template(path: Path) -> bytes:
    if not path.is_file():
        raise file_error(path, None, f"this is not a file. Name its files, as in {path.name}/*.")
    text = path.read_bytes()
    for found in PLACEHOLDER.finditer(text):
        if (name := found[1].decode()) not in PLACEHOLDERS:
            line = text.count(b"\n", 0, found.start()) + 1
            raise file_error(path, line, f"@{name}@ is unknown. {suggest(name, PLACEHOLDERS)}")
    return text


def _boxed(frame: Frame) -> Frame:
    """With a vacuum along each open direction, and the atoms in the middle of it."""
    cell = closed_cell(frame)
    fractions = frame.positions @ np.linalg.inv(cell)
    off_centre = 0.5 - (fractions.min(axis=0) + fractions.max(axis=0)) / 2
    shift = np.where(frame.pbc, 0.0, off_centre) @ cell
    return replace(frame, positions=frame.positions + shift, cell=cell)


def _poscar(frame: Frame) -> str:
    """Elements in alphabetical order, so that one POTCAR serves all structures that have them."""
    from ase.io.vasp import write_vasp

    text = io.StringIO()
    write_vasp(text, frame.unlabelled().to_atoms(), sort=True)
    return text.getvalue().rstrip("\n")
