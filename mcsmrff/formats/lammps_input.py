"""The LAMMPS commands of an export: `forcefield.lmp` and `in.lammps`."""

from itertools import combinations_with_replacement
from pathlib import Path

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.registry import missing_step
from mcsmrff.forcefield.terms.bonded import BondedTerm
from mcsmrff.forcefield.terms.corrections import Correction
from mcsmrff.forcefield.terms.many_body import FileTerm
from mcsmrff.forcefield.terms.pair import PairTerm
from mcsmrff.formats.lammps_constraints import constraint_files
from mcsmrff.formats.lammps_data import Box
from mcsmrff.formats.lammps_decks import deck_of
from mcsmrff.formats.lammps_guards import constraints_guard, masses_guard
from mcsmrff.formats.lammps_potential import potential_text
from mcsmrff.formats.lammps_ranges import RANGES_FILE, RANGES_WORD, ranges_text
from mcsmrff.formats.lammps_tables import (
    TABLE_FILE,
    TAIL_RANGE,
    longest_tabulated_range,
    table_lines,
    table_style,
    table_weights,
    tail_lines,
)
from mcsmrff.formats.scope import scope_comments
from mcsmrff.formats.text import in_full
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import refuse_crowding
from mcsmrff.units import LammpsUnits

LONG_STEP_SKIN = 1.5  # times the usual skin, as atoms cross it in fewer steps of 2 fs
COMMANDS_FILE = "forcefield.lmp"
DATA_FILE = "system.data"
INPUT_FILE = "in.lammps"


def quoted(path: Path) -> str:
    """A path as one word of a LAMMPS command. Inside quotes, `$` and `#` mean nothing."""
    text = str(path)
    if not text.isprintable() or not text.isascii() or set(text) & set("\"'"):
        raise McsmrffError(
            f"LAMMPS cannot open {text!r}: the path has quotes or characters outside ASCII. "
            "Set MCSMRFF_CACHE and TMPDIR to plainer folders."
        )
    return f'"{text}"'


def plugin_style(model: ForceField) -> str | None:
    """The pair style that this model needs from our plugin, if any."""
    terms: list[PairTerm | FileTerm] = [*model.terms_of(FileTerm)]
    if not needs_tables(model):
        terms += model.terms_of(PairTerm)
    return next((term.pair_style for term in terms if term.in_plugin), None)


def needs_tables(model: ForceField, has_plugin: bool = True) -> bool:
    """Whether LAMMPS lacks the style of a pair term. All pair terms are then tabulated."""
    terms = model.terms_of(PairTerm)
    return any(_style_of(term, model, has_plugin) is None for term in terms)


def _style_of(
    term: PairTerm, model: ForceField, has_plugin: bool
) -> tuple[str, tuple[float, ...]] | None:
    if term.in_plugin and not has_plugin:
        return term.stock_style(model.nonbonded)
    return (term.pair_style, term.style_arguments(model.nonbonded)) if term.pair_style else None


def forcefield_files(
    model: ForceField,
    units: LammpsUnits,
    plugin: Path | None,
    literal: bool = False,
    kokkos: bool = False,
) -> dict[str, str]:
    """Returns the texts of `forcefield.lmp` and the files that it names.

    With no `plugin`, MCSMRFF uses pair tables.

    A `literal` deck overlays each term's own style, where the plugin has one for them all.
    With `kokkos`, every bonded style has a KOKKOS version, and the data file must follow suit.
    """
    _refuse_unknown_terms(model, plugin is not None, literal)
    tabulated, settings = needs_tables(model, plugin is not None), model.nonbonded
    deck = deck_of(model)
    numbered = ", ".join(f"{number} = {name}" for number, name in enumerate(model.types, 1))
    lines = [
        f"# Written by mcsmrff for `units {units.name}` and `atom_style {deck.atom_style}`.",
        f"# Include it after read_data. Atom types: {numbered}.",
        f"# `{_neighbour_command(model, tabulated)}` suits it.",
    ]
    if settings.uncut:
        lines += ["# This is for a cluster in vacuum: Coulomb has no damping and no cutoff."]
        lines += ["# For a periodic system, export again with that structure."]
    elif settings.vacuum_clusters:
        lines += ["# This is for periodic systems. For a cluster, export with it as --structure."]
    lines += scope_comments(model)
    lines += deck.guards(units)
    lines += ["", *masses_guard(model)]
    rigid = constraint_files(model, units, _neighbour_command(model, tabulated, LONG_STEP_SKIN))
    if rigid:
        lines += ["", *constraints_guard(units)]
    if plugin and plugin_style(model):
        lines += [
            "",
            "# On another machine, name its own build here or set LAMMPS_PLUGIN_PATH.",
            f"plugin load {quoted(plugin)}",
        ]
    if tabulated:
        lines += deck.table_comments(units)
    pair_lines, files = _pair_section(model, units, plugin is not None, literal)
    lines += ["", *pair_lines, *deck.after_pairs(units, tabulated, kokkos)]
    if settings.uncut:
        lines.append(_neighbour_command(model, tabulated))
    return {COMMANDS_FILE: "\n".join(lines) + "\n", **files, **rigid}


def _pair_section(
    model: ForceField, units: LammpsUnits, has_plugin: bool, literal: bool
) -> tuple[list[str], dict[str, str]]:
    """The `pair_style` and `pair_coeff` lines, and the files that they name."""
    pair_terms, file_terms = model.terms_of(PairTerm), model.terms_of(FileTerm)
    shared = {term.fused_style for term in (*pair_terms, *file_terms)}
    tabulated, fused = needs_tables(model, has_plugin), None
    if pair_terms and len(shared) == 1 and has_plugin and not (tabulated or literal):
        fused = shared.pop()
    files, named = {}, deck_of(model).names_substyles()
    if tabulated:
        parts = [term.split(longest_tabulated_range(model)) for term in file_terms]
        pair_terms += [term for pairwise, _ in parts for term in pairwise]
        file_terms = [rest for _, rest in parts if rest.keys]
        styles = [table_style(model, pair_terms)] * len(table_weights(model))
        coefficients, files[TABLE_FILE] = table_lines(model, pair_terms, units, named)
        if model.nonbonded.tail:
            styles.append(f"lj/cut {TAIL_RANGE}")
            coefficients += tail_lines(model, units)
    else:
        styles, coefficients = _pair_lines(model, units, has_plugin, named and not fused)
    for term in file_terms:
        files[term.file_name()] = potential_text(term, units)
        mapping = " ".join(name if name in term.types else "NULL" for name in model.types)
        styles.append(term.pair_style)
        words = f"{term.pair_style} {term.file_name()}" if named else term.file_name()
        coefficients.append(f"pair_coeff * * {words} {mapping}")
    if fused:
        styles = [fused, in_full(*pair_terms[0].style_arguments(model.nonbonded))]
        coefficients.append(f"pair_coeff * * charges {in_full(*map(model.charge, model.types))}")
        if ranges := ranges_text(model):
            files[RANGES_FILE], names = ranges, " ".join(model.types)
            coefficients.append(f"pair_coeff * * {RANGES_WORD} {RANGES_FILE} {names}")
    elif named:
        styles.insert(0, "hybrid/overlay")
    coefficients += ["pair_modify tail yes"] * model.nonbonded.tail
    return [f"pair_style {' '.join(styles)}", *coefficients], files


def _neighbour_command(model: ForceField, tabulated: bool, factor: float = 1.0) -> str:
    if model.nonbonded.uncut:  # every pair is listed, so bins cannot help
        return "neighbor 2 nsq"
    return f"neighbor {factor * deck_of(model).skin(tabulated):g} bin"


def _refuse_unknown_terms(model: ForceField, has_plugin: bool, literal: bool) -> None:
    for term in model.terms:
        if not isinstance(term, PairTerm | FileTerm | BondedTerm):
            lack = "no way into LAMMPS, as it is no `PairTerm`, `FileTerm` or `BondedTerm`"
            raise missing_step(term.kind, lack, 1)
        if isinstance(term, Correction) and (literal or not has_plugin):
            raise McsmrffError(
                f"Only `pair_style mcsmrff`, from our plugin, runs {model.definition.title}. The "
                "plugin needs a C++ compiler. Without it, export with --format lammps-stock."
            )
        if isinstance(term, FileTerm) and term.in_plugin and not has_plugin:
            raise McsmrffError(
                f"A stock LAMMPS has no style for {model.definition.title}. Use --format lammps "
                "with our plugin, or --format kim for a LAMMPS with the KIM package."
            )


def _pair_lines(
    model: ForceField, units: LammpsUnits, has_plugin: bool, hybrid: bool
) -> tuple[list[str], list[str]]:
    """The styles with their arguments, and the `pair_coeff` lines. Terms may share a style."""
    styles: dict[str, None] = {}
    lines = []
    for term in model.terms_of(PairTerm):
        style, arguments = _style_of(term, model, has_plugin) or ("", ())
        styles[f"{style} {in_full(*arguments)}"] = None
        scaled, name = term.scaled(units.per_ev), f" {style}" if hybrid else ""
        lines += [
            f"pair_coeff {i} {j}{name} {in_full(*scaled.entry(a, b).values())}  # {a}-{b}"
            for (i, a), (j, b) in combinations_with_replacement(enumerate(model.types, 1), 2)
            if (a, b) in term.rows
        ]
    return list(styles), lines


def input_text(model: ForceField, frame: Frame, units: LammpsUnits, tabulated: bool) -> str:
    deck = deck_of(model)
    reach = model.cutoff() + deck.skin(tabulated)
    neighbours = len(frame) if model.nonbonded.uncut else refuse_crowding(frame, reach)
    room = max(2000, round(2 * neighbours))
    lines = [
        "# Run as `lmp -in in.lammps` in this folder, or include it in a script and go on.",
        f"units {units.name}",
        f"atom_style {deck.atom_style}",
        f"boundary {Box.around(frame).boundary}",
        f"read_data {DATA_FILE}",
        f"include {COMMANDS_FILE}",
        _neighbour_command(model, tabulated),
        f"neigh_modify delay 0 one {room} page {max(100_000, 10 * room)}",
        "thermo_style custom step pe ke etotal temp press vol",
        "thermo_modify norm no format float %.15g",
        "run 0",
    ]
    return "\n".join(lines) + "\n"
