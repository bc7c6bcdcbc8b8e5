"""Labels from ORCA, run here or by the user."""

import re
import shutil

from mcsmrff.generation.codes.folders import INPUT_FILE, FolderCode, coordinate_lines
from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.frame import Frame

TOLERANCE = re.compile(r"(sloppy|loose|normal|medium|strong|(very)?tight|extreme)scf|scfconv\d+")


class Orca(FolderCode):
    """Labels with ORCA, started here if there is a `command`, and otherwise by the user."""

    takes_cells = False

    def __init__(self, level: str, basis: str | None, blocks: str, command: str | None) -> None:
        keywords = [*level.removeprefix("!").split(), *(basis or "").split()]
        self.name = "ORCA"
        self.run_by_user = command is None
        # ORCA refuses a keyword that is given twice.
        given = [word.lower() for word in keywords]
        if not any(map(TOLERANCE.fullmatch, given)):
            keywords.append("TightSCF")
        if "engrad" not in given:
            keywords.append("EnGrad")
        self._header = f"! {' '.join(keywords)}\n{blocks.strip()}".strip()
        self.identity = ["orca", self._header]
        self.settings = {"code": "ORCA", "level": " ".join(keywords)}
        # It finds its own parts through the full path that it was started by.
        self._program = command and shutil.which(command)
        if command and not self._program:
            raise SetupError(
                f"there is no program '{command}'. Give the full path of orca as `command`, "
                "or remove that key to get input folders that you run yourself."
            )

    def input_files(self, frame: Frame) -> dict[str, bytes]:
        state = f"{total_charge(frame)} {multiplicity(frame)}"
        text = f"{self._header}\n* xyz {state}\n{coordinate_lines(frame)}\n*\n"
        return {INPUT_FILE: text.encode()}

    def calculate(self, frame: Frame) -> Frame:
        return self.run([str(self._program), INPUT_FILE], frame)
