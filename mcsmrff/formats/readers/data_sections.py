"""A LAMMPS data file, cut into its header and sections."""

from dataclasses import dataclass, field
from pathlib import Path

from mcsmrff.errors import file_error
from mcsmrff.formats.text import integer_at, is_number, number_at


@dataclass
class Row:
    line: int
    words: list[str]
    comment: str


@dataclass
class DataFile:
    path: Path
    title: str
    header: list[Row] = field(default_factory=list)
    sections: dict[str, list[Row]] = field(default_factory=dict)
    titles: dict[str, Row] = field(default_factory=dict)

    def numbers(self, row: Row, first: int, count: int) -> list[float]:
        if len(row.words) < first + count:
            raise file_error(self.path, row.line, f"expected {first + count} columns.")
        return [number_at(word, self.path, row.line) for word in row.words[first : first + count]]

    def index(self, row: Row, column: int) -> int:
        self.numbers(row, column, 1)
        return integer_at(row.words[column], self.path, row.line)

    def counted(self, name: str) -> list[Row]:
        """A section such as Atoms, checked against the header."""
        rows = self.sections.get(name, [])
        stated = [row for row in self.header if row.words[1:] == [name.lower()]]
        if len(rows) != (count := self.index(stated[0], 0) if stated else 0):
            message = f"the header announces {count} {name.lower()}, and there are {len(rows)}."
            raise file_error(self.path, stated[0].line if stated else None, message)
        return rows

    def by_type(self, name: str, row: Row, column: int) -> Row:
        """The line of a section such as Masses for the type that `row` names."""
        number = self.index(row, column)
        rows = self.sections.get(name, [])
        guess = rows[number - 1 : number] if number > 0 else []
        found = next(
            (x for part in (guess, rows) for x in part if self.index(x, 0) == number), None
        )
        if found is None:
            raise file_error(self.path, row.line, f"type {number} has no line under {name}.")
        return found


def split_sections(path: Path, text: str) -> DataFile:
    data = DataFile(path, text.partition("\n")[0])
    rows = data.header
    for line, content in enumerate(text.split("\n")[1:], 2):
        before, _, comment = content.partition("#")
        row = Row(line, before.split(), comment.strip())
        if row.words and row.words[0][0].isalpha() and not is_number(row.words[0]):
            title = " ".join(row.words).title()
            rows = data.sections[title] = []
            data.titles[title] = row
        elif row.words:
            rows.append(row)
    return data
