"""Opens a project file of an earlier format. Nothing else knows the keys that were retired."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.yaml_document import Place, Schema, Whole, YamlDocument

FORMAT_VERSION = 2


@dataclass
class MigratedDocument(YamlDocument):
    """A document in today's format, whose errors name the keys and lines as they were typed."""

    moved: dict[Place, Place] = field(default_factory=dict)  # from each new place to its old one

    def error(self, place: Place, message: str) -> McsmrffError:
        """Returns an error at the place in the file from which that value came."""
        for size in range(len(place), 0, -1):
            if place[:size] in self.moved:
                return super().error(self.moved[place[:size]] + place[size:], message)
        return super().error(place, message)


class _Generate(Schema):
    labels: Annotated[Whole, Field(ge=8, le=100_000)]


class _LabelLimit(Schema):
    generate: _Generate


def migrated(typed: YamlDocument) -> YamlDocument:
    """Returns the document in today's format. A file need not state its version."""
    if not isinstance(typed.content, dict):
        return typed
    document = MigratedDocument(typed.path, dict(typed.content), typed.lines, typed.tab_remark)
    if document.content.get("format_version") == "1":
        del document.content["format_version"]
    _structures_to_states(document)
    _labels_to_budget(document)
    return document


def _structures_to_states(document: MigratedDocument) -> None:
    """Version 1 had `structures` beside `states`, with the same keys but for `density`."""
    structures = document.content.pop("structures", {})
    states = document.content.setdefault("states", {})
    if not isinstance(structures, dict):
        raise document.error(("structures",), "expected lines of `key: value` here.")
    if not isinstance(states, dict):  # which the schema names
        return
    names = {
        x: f"{x} ({len(states) + n})" if x in states else x for n, x in enumerate(structures, 1)
    }
    for old, entry in structures.items():
        name, place = names[old], ("structures", old)
        document.moved["states", name] = place
        states[name] = entry
        if isinstance(entry, dict) and "density" in entry:
            entry["measured"] = {"density": entry.pop("density")}
            document.moved["states", name, "measured"] = place
        if isinstance(entry, dict) and isinstance(gaps := entry.get("energy_above"), dict):
            entry["energy_above"] = {names.get(other, other): x for other, x in gaps.items()}


def _labels_to_budget(document: MigratedDocument) -> None:
    """Version 1 had `generate.labels`, of which `generate` and each round spent a quarter."""
    generate = document.content.get("generate")
    if not (isinstance(generate, dict) and "labels" in generate):
        return
    typed = {"generate": {"labels": generate.pop("labels")}}
    labels = YamlDocument(document.path, typed, document.lines).parse(_LabelLimit).generate.labels
    generate["keep"] = share = max(labels // 4, 6)
    refine: Any = document.content.setdefault("refine", {})
    if isinstance(refine, dict):
        implied = {"budget": labels - share, "batch": share, "min_rounds": 2}
        # A run's own settings.yaml spells out every default, which then counted as unset.
        unset = {"budget": "200", "batch": "20", "min_rounds": "0"}
        refine |= {key: x for key, x in implied.items() if refine.get(key) in (None, unset[key])}
