"""What the projects that `init --from` writes have in common."""

import re

from mcsmrff.structures.crystals import LABELLED_BOX, repeats_for
from mcsmrff.structures.frame import Frame

BOX_FILE = "box.extxyz"
LABELS_PER_STATE, ROUNDS = 11, 10  # strains and properties take about as many as MD does
FIRST_FRAMES = "{rattle: 10, separate: 6, strain: 6, volume: 4, vacancy: 0}"  # MD gives the rest


def plain(name: str) -> str:
    """Reduces a name to the characters that are safe in a file's name and in YAML."""
    return re.sub(r"[^\w+-]", "_", name, flags=re.A)


def crystal_seed(path: str, crystal: Frame) -> str:
    """Returns a crystal's entry under `generate.seeds`."""
    return (
        f"{{path: {path}, repeat: {repeats_for(crystal, LABELLED_BOX)}, recipes: {FIRST_FRAMES}}}"
    )
