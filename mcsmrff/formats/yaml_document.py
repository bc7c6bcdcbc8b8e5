"""YAML checked against a schema, with errors that give the line.

Every scalar stays text until the schema asks for a number, so `1e-3` is a number where one is
wanted and the element `No` is never `false`.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import yaml
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mcsmrff.errors import McsmrffError, file_error, suggest
from mcsmrff.formats.text import LARGEST_SETTINGS_FILE, read_text, to_number
from mcsmrff.structures.elements import element_symbol

MOST_VALUES = 200_000  # counted with aliases expanded
DEEPEST_NESTING = 30

Place = tuple[str | int, ...]


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


AnySchema = TypeVar("AnySchema", bound=Schema)


@contextmanager
def as_schema_error() -> Iterator[None]:
    """Hands our own complaint to pydantic, which knows the place."""
    try:
        yield
    except McsmrffError as error:
        raise ValueError(str(error)) from None


def finite_number(value: Any) -> Any:
    with as_schema_error():
        number = to_number(value) if isinstance(value, str) else value
    if isinstance(number, float) and not math.isfinite(number):
        raise ValueError(f"'{value}' is not a finite number.")
    return number


def _element(text: str) -> str:
    with as_schema_error():
        return element_symbol(text)


Number = Annotated[float, BeforeValidator(finite_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(finite_number)]
Count = Annotated[Whole, Field(ge=1, le=10**7)]
Element = Annotated[str, AfterValidator(_element)]


@dataclass
class YamlDocument:
    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    tab_remark: str = ""

    @classmethod
    def read(cls, path: Path) -> "YamlDocument":
        document = cls(path)
        # YAML forbids tabs, which editors insert all the same.
        typed = read_text(path, LARGEST_SETTINGS_FILE)
        width, document.tab_remark = _tab_width(typed, path)
        text = typed.expandtabs(width)
        # A comment in a Windows code page can hold characters that YAML refuses.
        text = re.sub(r"(?m)(^|\s)#.*", lambda found: re.sub(r"[\x7f-\x9f]", "?", found[0]), text)
        try:
            root = document._compose(text)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or getattr(error, "reason", "bad syntax")
            message = f"not valid YAML: {problem}. Check the indentation, brackets and quotes."
            line = mark.line + 1 if mark else None
            raise file_error(path, line, message + document.tab_remark) from None
        document.content = None if root is None else document._plain(root, ())
        return document

    def error(self, place: Place, message: str) -> McsmrffError:
        """An error at the line of `place`, or of the nearest enclosing key."""
        known = [self.lines[place[:n]] for n in range(len(place) + 1) if place[:n] in self.lines]
        name = ".".join(part for part in place if isinstance(part, str) and part != "[key]")
        return file_error(
            self.path, known[-1] if known else None, f"{name}: {message}" if name else message
        )

    def parse(self, schema: type[AnySchema]) -> AnySchema:
        try:
            content = {} if self.content is None else self.content
            return schema.model_validate(content, context=self.path.absolute().parent)
        except ValidationError as invalid:
            # A misspelt key also leaves the right one missing, so it is the better clue.
            fault = min(invalid.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            message = _explain(schema, dict(fault)) + self.tab_remark
            raise self.error(fault["loc"], message) from None

    def _compose(self, text: str) -> yaml.Node | None:
        """Parses the text. libyaml is faster, and PyYAML explains a fault better."""
        if yaml.__with_libyaml__:
            with suppress(yaml.YAMLError):
                return self._compose_with(yaml.CBaseLoader, text)
        return self._compose_with(yaml.BaseLoader, text)

    def _compose_with(self, loader: Any, text: str) -> yaml.Node | None:
        depth = 0
        for event in yaml.parse(text, Loader=loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > DEEPEST_NESTING:
                raise self._too_large()
            if isinstance(event, yaml.ScalarEvent) and not event.value:
                self._refuse_bare_tag(event)
        root: yaml.Node | None = yaml.compose(text, Loader=loader)
        return root

    def _refuse_bare_tag(self, event: Any) -> None:
        """In `Pb: !1.5` YAML would silently see no value."""
        if (event.tag or "").startswith("!"):
            message = f"YAML takes '{event.tag}' for a tag. Remove the '!', or put it in quotes."
            raise file_error(self.path, event.start_mark.line + 1, message)

    def _too_large(self) -> McsmrffError:
        message = (
            f"with its aliases written out, it is past the limit of {MOST_VALUES} values or "
            f"{DEEPEST_NESTING} levels. Remove the nested aliases."
        )
        return file_error(self.path, None, message)

    def _plain(self, node: yaml.Node, place: Place) -> Any:
        self.lines.setdefault(place, node.start_mark.line + 1)
        if len(self.lines) > MOST_VALUES or len(place) > DEEPEST_NESTING:
            raise self._too_large()
        if isinstance(node, yaml.ScalarNode):
            empty = not node.style and node.value in ("", "~", "null")
            return None if empty else node.value
        if isinstance(node, yaml.SequenceNode):
            self._refuse_decimal_comma(node.value, place)
            return [self._plain(item, (*place, n)) for n, item in enumerate(node.value)]
        self._refuse_decimal_comma([part for entry in node.value for part in entry], place)
        mapping = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise file_error(self.path, line, "a key must be a plain name.")
            if (*place, key.value) in self.lines:
                raise file_error(self.path, line, f"'{key.value}' is given twice. Keep one.")
            self.lines[(*place, key.value)] = line
            # A key with nothing after it, such as a section of comments, takes its default.
            if (content := self._plain(value, (*place, key.value))) is not None:
                mapping[key.value] = content
            elif key.value.isdigit():
                raise file_error(self.path, line, f"'{key.value}' has no value. Add one.")
        return mapping

    def _refuse_decimal_comma(self, nodes: list[yaml.Node], place: Place) -> None:
        """In `{Pb: 1,5}` and `[0,5, 2]` YAML would silently see two items."""
        gaps = [(a, b, b.start_mark.index - a.end_mark.index) for a, b in pairwise(nodes)]
        if all(gap <= 1 for _, _, gap in gaps):
            return  # `[2,2,2]` is a tight list throughout
        for first, second, gap in gaps:
            words = [node.value for node in (first, second) if isinstance(node, yaml.ScalarNode)]
            if (
                gap == 1
                and len(words) == 2
                and words[0].lstrip("+-").isdigit()
                and words[1].isdigit()
            ):
                message = (
                    f"'{','.join(words)}' looks like a decimal comma. Write {'.'.join(words)}, "
                    "or put a space after the comma if these are two numbers."
                )
                raise file_error(self.path, first.start_mark.line + 1, message)


def _tab_width(text: str, path: Path) -> tuple[int, str]:
    """A tab is one level of indent, as wide as the file's other indents show a level to be.

    An editor may have shown it wider, so this comes with a remark for any error that follows.
    """
    indents = [
        (number, line[: len(line) - len(line.lstrip())])
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip()[:1] not in ("", "#")
    ]
    tabbed = [number for number, indent in indents if "\t" in indent]
    spaced = [len(indent) for _, indent in indents if indent and "\t" not in indent]
    width = min(spaced, default=2)
    if not (tabbed and spaced):
        return width, ""
    if width > 8 or any(size % width for size in spaced):
        raise file_error(path, tabbed[0], "tabs and spaces are mixed in the indents. Use spaces.")
    return width, f" The tab in line {tabbed[0]} counts as {width} spaces. Use spaces."


def _explain(schema: type[BaseModel], fault: dict[str, Any]) -> str:
    if fault["type"] == "extra_forbidden":
        for part in fault["loc"][:-1]:
            if part in schema.model_fields:
                schema = _inner_schema(schema.model_fields[part].annotation) or schema
        valid = [info.alias or name for name, info in schema.model_fields.items()]
        return f"unknown key. {suggest(str(fault['loc'][-1]), valid)}"
    if fault["type"] == "missing":
        return "this is missing. Add it."
    if fault["type"] in ("model_type", "dict_type"):
        return "expected lines of `key: value` here."
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    return f"{fault['msg'].replace('Input should', 'this should')}; found {fault['input']!r:.60}."


def _inner_schema(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_schema, get_args(annotation))), None)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_tuple(self, items: tuple[Any, ...]) -> yaml.Node:
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)


_Dumper.add_representer(tuple, _Dumper.represent_tuple)


def dump_yaml(content: Any) -> str:
    """Innermost mappings and lists take one line each. Floats keep every bit."""
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        width=10**6,
        allow_unicode=True,
    )
