"""Finds frames that were computed with other settings than the rest, and so have another zero."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from mcsmrff.errors import counted, first_few
from mcsmrff.progress import logger
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import source_of, with_source


@dataclass
class _Group:
    """Frames whose settings do not contradict each other, and all of those settings."""

    settings: dict[str, str] = field(default_factory=dict)
    frames: list[Frame] = field(default_factory=list)

    def conflicts(self, settings: dict[str, str]) -> list[str]:
        return [name for name, x in self.settings.items() if settings.get(name, x) != x]


def with_own_zeros(frames: Sequence[Frame]) -> list[Frame]:
    """Gives each group of settings a zero of energy, and says what differs between the groups.

    A frame that states no settings joins the largest group. One that states its zero keeps it.
    """
    groups = _groups([x for x in frames if x.has_labels])
    if len(groups) < 2:
        return list(frames)
    lines, renamed = [], {}
    for group in groups:
        differing = dict.fromkeys(x for other in groups for x in group.conflicts(other.settings))
        names = ["code"] if "code" in differing else differing
        zero = ", ".join(f"{name} {group.settings[name]}" for name in names)
        files = list(dict.fromkeys(x.source.split(", ")[0] for x in group.frames))
        lines.append(f"  {counted(len(group.frames), 'frame')} with {zero}: {first_few(files, 2)}")
        for frame in group.frames:
            source = source_of(frame)
            renamed[frame] = with_source(
                frame, source.model_copy(update={"zero": source.zero or zero})
            )
    logger.warning(
        "the frames were computed with %d sets of settings. Each gets its own zero of energy, and "
        "their forces are fitted alike. Keep only one, unless you mean to mix them:\n%s",
        *(len(groups), "\n".join(lines)),
    )
    return [renamed.get(x, x) for x in frames]


def _groups(frames: Sequence[Frame]) -> list[_Group]:
    stated = {x: tuple(sorted(source_of(x).settings.items())) for x in frames}
    groups, group_of = list[_Group](), {}
    for settings, _ in Counter(stated.values()).most_common():
        group = next((x for x in groups if not x.conflicts(dict(settings))), None)
        if group is None:
            groups.append(group := _Group())
        group.settings |= dict(settings)
        group_of[settings] = group
    for frame, settings in stated.items():
        group_of[settings].frames.append(frame)
    return groups
