"""What the projects that `init --from` writes have in common."""

import re

from mcsmrff.structures.crystals import LABELLED_BOX, repeats_for
from mcsmrff.structures.frame import Frame

BOX_FILE = "box.extxyz"
FIRST_FRAMES = "{rattle: 10, separate: 6, strain: 6, volume: 4, vacancy: 0}"  # MD gives the rest


def label_budget(states: int, per_state: int = 11, rounds: int = 10) -> tuple[int, int]:
    """Returns the labels of MD in one round of `refine`, and the most labels in all rounds.

    Args:
        states: The number of states. One more share is added, as a liquid takes two.
        per_state: Each state's share of a round.
        rounds: The budget in rounds. Strains and properties take about as many labels as MD does.
    """
    batch = per_state * (states + 1)
    return batch, rounds * batch


def plain(name: str) -> str:
    """Reduces a name to the characters that are safe in a file's name and in YAML."""
    return re.sub(r"[^\w+-]", "_", name, flags=re.A)


def crystal_seed(path: str, crystal: Frame) -> str:
    """Returns a crystal's entry under `generate.seeds`."""
    return (
        f"{{path: {path}, repeat: {repeats_for(crystal, LABELLED_BOX)}, recipes: {FIRST_FRAMES}}}"
    )


def liquid_seed(path: str, kelvin: float, has_molecules: bool) -> str:
    """Returns a packed box's entry under `generate.seeds`.

    OPLS-AA gives sound frames of molecules. Lone ions are only roughly right, and their walls too
    steep, so the reference method takes them further.
    """
    rough = f"{{count: {9 if has_molecules else 3}, size: {kelvin:g}}}"
    recipes = f"liquid: {rough if kelvin != 300 else 9}"
    if not has_molecules:
        recipes += (
            f",\n       md: {{count: 10, size: {kelvin:g}}}, rattle: 4, separate: 8, volume: 3"
        )
    return f"{{path: {path}, md: false, recipes: {{{recipes}}}}}"
