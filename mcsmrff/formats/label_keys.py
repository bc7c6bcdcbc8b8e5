"""Which of a file's keys may name an energy, forces or a stress."""

import re
from functools import lru_cache
from typing import NamedTuple

# In our own files, says that keys such as `dft_energy` are notes and not competing labels.
SETTLED = "mcsmrff_labels"
_UNIT_OF = {
    **dict.fromkeys(("energy", "energies"), "energy_unit"),
    **dict.fromkeys(
        ("length", "distance", "pos", "position", "positions", "coordinates"), "length_unit"
    ),
    **dict.fromkeys(("force", "forces"), "force_unit"),
    **dict.fromkeys(("stress", "stresses", "pressure"), "stress_unit"),
    "": "units",
}
_QUANTITIES = {
    "energy": "energy",
    **dict.fromkeys(("force", "forces", "gradient", "gradients"), "forces"),
    **dict.fromkeys(("stress", "virial", "virials"), "stress"),
}
# Settings, statistics and parts of the total, as in `cut_off_energy` or `energy_per_atom`.
_OTHER_MEANING = re.compile(
    r"cut(off)?|tol(erance)?|thr(eshold)?|conv|weights?|sigma|units?|err(or)?|std|var(iance)?|rmse?"
    r"|mae|max|min|per|atom|local|site|kin(etic)?|fermi|homo|lumo|band|hull|zero|shift|offset"
    r"|calculate|has|mask"
)
# Differences between totals. One is a label only where no total stands beside it.
_DIFFERENCE = re.compile(
    r"bind(ing)?|form(ation)?|ads(orption)?|coh(esive)?|atomi[sz]ation|int(eraction)?|reaction"
    r"|rel(ative)?|surf(ace)?|activation|barrier|ioni[sz]ation|dissociation|solvation|mixing"
)


class LabelKey(NamedTuple):
    quantity: str  # energy, forces or stress
    word: str  # the part of the key that says so, such as `virial`
    family: str  # the rest, such as `dft`


@lru_cache(maxsize=4096)
def label_key(key: str) -> LabelKey | None:
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key).lower())
    naming = [word for word in words if word in _QUANTITIES]
    if len(naming) != 1 or any(map(_OTHER_MEANING.fullmatch, words)):
        return None
    words.remove(naming[0])
    return LabelKey(_QUANTITIES[naming[0]], naming[0], "_".join(words))


def is_difference(key: str) -> bool:
    """Whether a key such as `binding_energy` names a difference between total energies."""
    parts = label_key(key)
    return parts is not None and any(map(_DIFFERENCE.fullmatch, parts.family.split("_")))


@lru_cache(maxsize=4096)
def unit_key(key: str) -> str | None:
    """The option that a key such as `energy-unit` or `UnitOfLength` states, or `units` for all."""
    found = re.fullmatch(r"(\w*?)units?|units?(?:of)?(\w+)", plain_key(key))
    return _UNIT_OF.get(found[1] or found[2] or "") if found else None


def plain_key(key: str) -> str:
    return re.sub(r"[-_. ]", "", key.lower())
