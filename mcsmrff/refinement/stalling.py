"""Whether more rounds of `refine` are likely to mend what still fails."""

from collections.abc import Sequence

STUBBORN, UNCHANGED = 4, 2  # rounds


def has_stalled(failures: Sequence[set[str]]) -> bool:
    """Whether a force error keeps failing while nothing else improves, by each round's checks.

    Such an error is the form's or the labels' own. MD that fails is always worth more labels.
    """
    if len(failures) < STUBBORN or any(name.startswith("MD") for name in failures[-1]):
        return False
    lasting, counts = set.intersection(*failures[-STUBBORN:]), list(map(len, failures))
    improves = min(counts[-UNCHANGED:]) < min(counts[:-UNCHANGED])
    return not improves and any(name.startswith(("Forces", "Ions")) for name in lasting)
