"""`forcefield.yaml`: a whole force field, in eV and Å, at full precision."""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, WrapValidator, model_validator

from mcsmrff.errors import file_error, suggest
from mcsmrff.forcefield.extrapolation import RADII
from mcsmrff.forcefield.fitness import Fitness, Judgement
from mcsmrff.forcefield.forms import FORMS
from mcsmrff.forcefield.model import TYPE_NAME_PATTERN, AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.offsets import Offsets
from mcsmrff.forcefield.term import MOST_TYPES, Key, Term, key_name
from mcsmrff.formats.yaml_document import (
    Element,
    NotNegative,
    Number,
    Place,
    Positive,
    Schema,
    Whole,
    YamlDocument,
    dump_yaml,
)
from mcsmrff.progress import logger
from mcsmrff.structures.molecules import Molecule

FILE_NAME = "forcefield.yaml"
FORMAT_VERSION = 4
LAST_LINE = "complete: true"  # since version 4, so that a file that was cut short shows it

TypeName = Annotated[str, Field(pattern=f"^{TYPE_NAME_PATTERN}$")]
Weight = Annotated[Number, Field(ge=0, le=1)]
NumberOrList = Annotated[
    Number, WrapValidator(lambda x, check: list(map(check, x)) if isinstance(x, list) else check(x))
]
Terms = dict[str, dict[str, dict[str, NumberOrList]]]


class NonbondedSchema(Schema):
    alpha: Annotated[NotNegative, Field(le=1)] = Nonbonded.alpha
    r_inner: NotNegative = Nonbonded.r_inner
    r_outer: Annotated[Positive, Field(le=100)] = Nonbonded.r_outer
    special_lj: tuple[Weight, Weight, Weight] = Nonbonded.special_lj
    special_coulomb: tuple[Weight, Weight, Weight] = Nonbonded.special_coulomb
    vacuum_clusters: bool = False
    tail: bool = False

    @model_validator(mode="after")
    def _cutoffs_in_order(self) -> Self:
        if self.r_inner > self.r_outer and self.inner_is_binding():
            raise ValueError(f"r_inner ({self.r_inner:g}) must not exceed r_outer. Lower it.")
        return self

    def inner_is_binding(self) -> bool:
        return True


class _TypeSchema(Schema):
    element: Element
    mass: Positive
    label: Annotated[str, Field(pattern=r"^[A-Za-z0-9_]{1,16}$")] | None = None
    mixing_lj: tuple[NotNegative, NotNegative] | None = None


class _MoleculeSchema(Schema):
    types: list[str] = Field(min_length=1)
    bonds: list[tuple[Whole, Whole]] = []


class _OffsetsSchema(Schema):
    elements: dict[Element, Number] = {}
    species: dict[str, Number] = {}
    types: dict[str, Number] = {}
    cells: dict[str, Number] = {}
    free: list[dict[str, Number]] = []
    others: dict[str, "_OffsetsSchema"] = {}

    def read(self) -> Offsets:
        others = {zero: own.read() for zero, own in self.others.items()}
        return Offsets(**self.model_dump(exclude={"others"}), others=others)


class _ErrorsSchema(Schema):
    frames: Literal["train", "test"]
    energy_per_atom_rmse: NotNegative | None = None
    force_rmse: NotNegative | None = None


class _CoolingSchema(Schema):
    melt_temperature: Positive
    rate: Positive
    melting_time: Positive


class _NotesSchema(Schema):
    """The notes that mcsmrff reads back. Any other is kept as text."""

    model_config = ConfigDict(extra="allow")
    shortest_trained: dict[str, Positive] = {}
    unseen_pairs: list[str] = []
    unfinished: bool = False
    formal_charges: dict[str, Number] = {}
    charge_scale: Number = 1.0
    opls_table: str = ""
    errors: _ErrorsSchema | None = None
    quench: _CoolingSchema | None = None


Counts = Annotated[list[NotNegative], Field(min_length=len(RADII), max_length=len(RADII))]


class _RangeSchema(Schema):
    lowest: Counts
    highest: Counts
    lowest_mean: Counts
    highest_mean: Counts


class _PlainSchema(Schema):
    nonbonded: NonbondedSchema
    terms: Terms
    offsets: _OffsetsSchema = _OffsetsSchema()
    notes: _NotesSchema = _NotesSchema()
    trained_on: dict[Literal["cells", "clusters"], dict[str, _RangeSchema]] = {}


class _FitnessSchema(Schema):
    state: str
    temperature: Positive
    pressure: Number
    verdict: Judgement
    failed: list[str] = []


class _FileSchema(Schema):
    format_version: int
    units: Literal["metal"]
    form: str
    fit_for: list[_FitnessSchema] = []
    calibrated_to: list[str] = []
    refused: list[str] = []
    judged: str = ""
    types: dict[TypeName, _TypeSchema] = Field(min_length=1, max_length=300)
    nonbonded: NonbondedSchema = NonbondedSchema()
    terms: Terms
    molecules: list[_MoleculeSchema] = []
    offsets: _OffsetsSchema = _OffsetsSchema()
    notes: _NotesSchema = _NotesSchema()
    trained_on: dict[Literal["cells", "clusters"], dict[str, _RangeSchema]] = {}
    plain: _PlainSchema | None = None
    complete: bool = False


def forcefield_text(model: ForceField) -> str:
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "units": "metal"}
    content["form"] = model.form
    content |= _written_verdict(model)
    content["types"] = {
        name: {key: value for key, value in asdict(kind).items() if value is not None}
        for name, kind in model.types.items()
    }
    if model.molecular:
        content["nonbonded"] = _written_nonbonded(model.nonbonded)
    content["terms"] = _written_terms(model)
    if model.molecules:
        name_of = {kind.label: name for name, kind in model.types.items()}
        content["molecules"] = [
            {"types": [name_of[x] for x in molecule.labels], "bonds": molecule.bonds}
            for molecule in model.molecules
        ]
    content |= _about_the_fit(model)
    if model.plain:
        content["plain"] = {
            "nonbonded": _written_nonbonded(model.plain.nonbonded),
            "terms": _written_terms(model.plain),
            **_about_the_fit(model.plain),
        }
    title = "# An mcsmrff force field, in eV, Å, degrees and elementary charges."
    return f"{title}\n{dump_yaml(content)}{LAST_LINE}\n"


def _written_verdict(model: ForceField) -> dict[str, Any]:
    states = [{key: x for key, x in asdict(state).items() if x != ()} for state in model.fit_for]
    written = {
        "fit_for": states,
        "calibrated_to": list(model.calibrated_to),
        "refused": list(model.refused),
        "judged": "" if model.verdict_in_doubt else model.judged,
    }
    return {key: value for key, value in written.items() if value}


def _written_nonbonded(settings: Nonbonded) -> dict[str, Any]:
    return {key: value for key, value in asdict(settings).items() if key != "tail" or value}


def without_fitness(text: str) -> str:
    """A file's text without what a validation changes in it: the verdict and the format's marks."""
    lists = r"^(?:fit_for|calibrated_to|refused) *:.*\n(?:[- \t].*\n|\n|#.*\n(?=[- \t]))*"
    text = re.sub(lists, "", text + "\n", flags=re.M)
    text = re.sub(r"^(format_version|judged|complete) *:.*\n", "", text, flags=re.M)
    return text.rstrip("\n") + "\n"


def with_fitness(text: str, model: ForceField) -> str:
    """Returns the text of a file of the model's terms with its verdict, in today's format.

    A file whose keys do not begin their lines, such as JSON, is written anew.
    """
    laid_out = all(
        re.search(f"^{key} *:", text, re.M) for key in ("format_version", "units", "types")
    )
    if not laid_out or re.search(r"^\.\.\.", text, re.M):
        return forcefield_text(model)
    verdict = dump_yaml(_written_verdict(model)) if model.judged else ""
    text = re.sub(
        "^(?=units *:)", f"format_version: {FORMAT_VERSION}\n", without_fitness(text), flags=re.M
    )
    text = re.sub("^(?=types *:)", lambda _: verdict, text, flags=re.M)
    return f"{text}{LAST_LINE}\n"


def _about_the_fit(model: ForceField) -> dict[str, Any]:
    offsets = asdict(model.offsets, dict_factory=lambda items: {k: x for k, x in items if x})
    ranges = {"trained_on": model.trained_on} if model.trained_on else {}
    return {"offsets": offsets, "notes": model.notes, **ranges}


def _written_terms(model: ForceField) -> dict[str, Any]:
    return {x.kind: {key_name(key): _written_entry(x, key) for key in x.keys} for x in model.terms}


def _written_entry(term: Term, key: Key) -> dict[str, Any]:
    """A series is a list, without its trailing zeros."""
    row, single = term.values[term.rows[key]], term.single_fields()
    numbers, *lists, _ = np.split(row, np.cumsum([len(single), *term.series.values()]))
    trimmed = (np.trim_zeros(x, "b").tolist() for x in lists)
    entry = zip((*single, *term.series), (*numbers.tolist(), *trimmed), strict=True)
    return {name: value for name, value in entry if value or name != term.optional_series}


def read_forcefield(path: Path, quiet: bool = False) -> ForceField:
    """Reads a file. Unless `quiet`, it warns of a verdict that other terms have earned."""
    document = YamlDocument.read(path)
    version = document.content.get("format_version") if isinstance(document.content, dict) else None
    if version is None:
        raise document.error((), "not a force field: it has no format_version. Name a run folder.")
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        message = (
            f"it is {version}, and this release reads up to {FORMAT_VERSION}. Upgrade mcsmrff."
        )
        raise document.error(("format_version",), message)
    if int(version) >= 4 and str(document.content.get("complete")).lower() != "true":
        message = (
            f"it was cut short: its last line, `{LAST_LINE}`, is missing. Copy it again, or if you "
            "removed that line yourself, put it back."
        )
        raise file_error(path, max(document.lines.values()), message)
    content = document.parse(_FileSchema)
    if content.form not in FORMS:
        raise document.error(("form",), f"unknown form. {suggest(content.form, FORMS)}")
    model = ForceField(
        form=content.form,
        types={name: AtomType(**kind.model_dump()) for name, kind in content.types.items()},
        terms=_read_terms(document, ("terms",), content, content.form, content.terms),
        nonbonded=Nonbonded(**content.nonbonded.model_dump()),
        offsets=content.offsets.read(),
        notes=content.notes.model_dump(exclude_unset=True),
        trained_on=content.model_dump(include={"trained_on"})["trained_on"],
        fit_for=tuple(Fitness(**x.model_dump()) for x in content.fit_for),
        calibrated_to=tuple(content.calibrated_to),
        refused=tuple(content.refused),
        judged=content.judged,
        verdict_in_doubt=not content.judged,
        molecules=tuple(
            _read_molecule(document, content, n) for n in range(len(content.molecules))
        ),
    )
    if content.fit_for and not (model.fit_for or quiet):
        logger.warning(
            "%s was edited after it was validated, so its `fit_for` no longer counts. Run "
            "`mcsmrff validate` on its folder.",
            path,
        )
    if content.plain is None:
        return model
    if (form := model.definition.corrects) is None:
        raise document.error(("plain",), f"the form {model.form} has no corrections. Remove it.")
    plain = replace(
        model,
        form=form,
        fit_for=(),
        nonbonded=Nonbonded(**content.plain.nonbonded.model_dump()),
        terms=_read_terms(document, ("plain", "terms"), content, form, content.plain.terms),
        offsets=content.plain.offsets.read(),
        notes=content.plain.notes.model_dump(exclude_unset=True),
        trained_on=content.plain.model_dump(include={"trained_on"})["trained_on"],
    )
    return replace(model, plain=plain)


def _read_molecule(document: YamlDocument, content: _FileSchema, number: int) -> Molecule:
    molecule = content.molecules[number]
    kinds = [content.types[name] for name in molecule.types if name in content.types]
    labels = tuple(kind.label for kind in kinds if kind.label)
    if len(labels) < len(molecule.types):
        raise document.error(("molecules", number, "types"), "name only types that have a label.")
    if not all(i != j and 0 <= min(i, j) <= max(i, j) < len(labels) for i, j in molecule.bonds):
        raise document.error(("molecules", number, "bonds"), "join two of its atoms, from 0 up.")
    return Molecule(tuple(kind.element for kind in kinds), labels, tuple(molecule.bonds))


def _read_terms(
    document: YamlDocument, place: Place, content: _FileSchema, form: str, given: Terms
) -> tuple[Term, ...]:
    allowed, terms = FORMS[form].terms, {}
    for kind, entries in given.items():
        if kind not in allowed:
            message = f"the form {form} has no such term. {suggest(kind, allowed)}"
            raise document.error((*place, kind), message)
        terms[kind] = _read_term(document, (*place, kind), content, allowed[kind], entries)
    for kind in (term.kind for term in FORMS[form].required_terms):
        covered = terms[kind].types if kind in terms else ()
        if missing := [name for name in content.types if name not in covered]:
            message = f"there is no entry for the type {missing[0]}. Add one."
            raise document.error((*place, kind), message)
    return tuple(term.completed(list(terms.values())) for term in terms.values())


def _read_term(
    document: YamlDocument, place: Place, content: _FileSchema, kind: type[Term],
    given: dict[str, dict[str, Any]],
) -> Term:  # fmt: skip
    entries: dict[Key, list[float]] = {}
    for name, entry in given.items():
        key = tuple(name.split("-"))
        if len(key) != kind.arity or not set(key) <= set(content.types):
            message = f"join {kind.arity} of {', '.join(content.types)} with hyphens."
            raise document.error((*place, name), message)
        if kind.reversible and key[::-1] in entries:
            raise document.error((*place, name), f"this repeats {key_name(key[::-1])}. Keep one.")
        entries[key] = _read_entry(document, (*place, name), kind, entry)
    term = kind.of(entries)
    if term.most_neighbours and len(term.types) > MOST_TYPES:
        raise document.error(place, f"it has more types than the limit of {MOST_TYPES}.")
    for key, fault in term.faults():
        raise document.error((*place, key_name(key)), f"{fault}.")
    return term


def _read_entry(
    document: YamlDocument, place: Place, kind: type[Term], entry: dict[str, Any]
) -> list[float]:
    names, row = (*kind.single_fields(), *kind.series), list[float]()
    if unknown := [name for name in entry if name not in names]:
        raise document.error((*place, unknown[0]), f"unknown key. {suggest(unknown[0], names)}")
    for name in names:
        if name not in (*entry, kind.optional_series):
            raise document.error(place, f"{name} is missing. Add it.")
        value, length = entry.get(name, []), kind.series.get(name, 0)
        if isinstance(value, list) != bool(length) or (length and len(value) > length):
            wanted = f"a list of up to {length} numbers" if length else "one number"
            raise document.error((*place, name), f"this should be {wanted}.")
        row += value + [0.0] * (length - len(value)) if length else [value]
    return row + [0.0] * len(kind.derived_fields)
