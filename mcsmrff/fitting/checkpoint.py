"""The finished descents of a search, kept on disk so that an interrupted fit resumes."""

import json
from pathlib import Path

import numpy as np

from mcsmrff.errors import file_error
from mcsmrff.fitting.descent import Point
from mcsmrff.formats.output import write_file
from mcsmrff.formats.text import read_text

FILE_NAME = "checkpoint.json"


class Checkpoint:
    """With no `path` it only remembers."""

    def __init__(self, path: Path | None = None, fingerprint: str = "") -> None:
        self._path, self._fingerprint = path, fingerprint
        self.points: dict[str, Point] = {}

    def resume(self) -> None:
        assert self._path is not None
        try:
            saved = json.loads(read_text(self._path))
            same_fit = saved["fingerprint"] == self._fingerprint
            points = {
                name: Point(
                    np.array(descent["x"], dtype=float), float(descent["cost"]), descent["settled"]
                )
                for name, descent in saved["legs"].items()
            }
        except (ValueError, KeyError, TypeError, AttributeError):
            message = "this checkpoint is damaged. Pass --force to start afresh."
            raise file_error(self._path, None, message) from None
        if not same_fit:
            message = (
                "it belongs to an unfinished fit with other data or settings. Restore those to "
                "resume it, choose another folder, or pass --force to start afresh."
            )
            raise file_error(self._path, None, message)
        self.points = points

    def record(self, name: str, point: Point) -> None:
        self.points[name] = point
        self.save()

    def save(self) -> None:
        if self._path is not None:
            descents = {
                name: {"x": point.x.tolist(), "cost": point.cost, "settled": point.settled}
                for name, point in self.points.items()
            }
            write_file(self._path, json.dumps({"fingerprint": self._fingerprint, "legs": descents}))
