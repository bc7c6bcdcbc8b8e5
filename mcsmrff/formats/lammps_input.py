"""The LAMMPS commands of an export: `forcefield.lmp` and `in.lammps`."""

from itertools import combinations_with_replacement
from pathlib import Path

from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.term import key_name
from mcsmrff.forcefield.terms import MANY_BODY_TERMS
from mcsmrff.forcefield.terms.bonded import Impropers
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.formats.lammps_data import Box, atom_style, bonded_terms
from mcsmrff.formats.lammps_potential import potential_text
from mcsmrff.formats.lammps_tables import (
    POINTS_IN_LAMMPS,
    TABLE_FILE,
    self_energies,
    table_lines,
    table_weights,
)
from mcsmrff.formats.text import in_full
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import refuse_crowding
from mcsmrff.units import LammpsUnits

COMMANDS_FILE = "forcefield.lmp"
DATA_FILE = "system.data"
INPUT_FILE = "in.lammps"
INOUT = "lj/cut/coul/inout"
SKIN = 2.0  # Å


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
    return {"mcsmrff": INOUT, "mff": "mff"}.get(model.form)


def forcefield_files(model: ForceField, units: LammpsUnits, plugin: Path | None) -> dict[str, str]:
    """`forcefield.lmp` and the files that it names. With no `plugin`, MCSMRFF uses pair tables."""
    numbered = ", ".join(f"{number} = {name}" for number, name in enumerate(model.types, 1))
    lines = [
        f"# Written by mcsmrff for `units {units.name}` and `atom_style {atom_style(model)}`.",
        f"# Include it after read_data. Atom types: {numbered}.",
    ]
    if plugin and (style := plugin_style(model)):
        lines += [
            "",
            "# On another machine, load the plugin first or set LAMMPS_PLUGIN_PATH.",
            f"if \"$(is_available(pair,{style})) == 0\" then 'plugin load {quoted(plugin)}'",
        ]
    files, styles = {}, []
    coefficients: list[str] = []
    settings, tabulated = model.nonbonded, model.molecular and plugin is None
    if tabulated:
        styles = [f"table spline {POINTS_IN_LAMMPS}"] * len(table_weights(model))
        coefficients, files[TABLE_FILE] = table_lines(model, units)
        constants = zip(model.types, self_energies(model) * units.per_ev, strict=True)
        lines += ["", "# The tables leave out the Coulomb self-energy. For each atom, add:"]
        lines += [f"#   {name} {in_full(value)} {units.energy_label}" for name, value in constants]
    elif model.molecular:
        styles = [f"{INOUT} {in_full(settings.alpha, settings.r_inner, settings.r_outer)}"]
        coefficients = _lennard_jones_lines(model, units)
    for term in (term for term in model.terms if isinstance(term, MANY_BODY_TERMS)):
        file_name = f"forcefield.{term.kind}"
        files[file_name] = potential_text(term, units)
        mapping = " ".join(name if name in term.types else "NULL" for name in model.types)
        styles.append(term.kind)
        coefficients.append(
            f"pair_coeff * * {f'{term.kind} ' * model.molecular}{file_name} {mapping}"
        )
    lines += [
        "",
        f"pair_style {'hybrid/overlay ' * model.molecular}{' '.join(styles)}",
        *coefficients,
    ]
    if model.molecular:
        lj, coulomb = settings.special_lj, settings.special_coulomb
        lines += [*_molecular_lines(model, units), ""]
        if tabulated and len(table_weights(model)) > 1:
            # LAMMPS lets a sub-style have its own weight only if this one is neither 0 nor 1.
            lj = coulomb = tuple((settings.listed[1:] / 2).tolist())
            lines.append("# Here 0.5 only keeps a pair in the list: pair_modify gives the weights.")
        lines.append(f"special_bonds lj {in_full(*lj)} coul {in_full(*coulomb)}")
    return {COMMANDS_FILE: "\n".join(lines) + "\n", **files}


def _lennard_jones_lines(model: ForceField, units: LammpsUnits) -> list[str]:
    term = model.term(LennardJones).scaled(units.per_ev)
    return [
        f"pair_coeff {i} {j} {INOUT} {in_full(*term.entry(first, second).values())}"
        f"  # {first}-{second}"
        for (i, first), (j, second) in combinations_with_replacement(enumerate(model.types, 1), 2)
    ]


def _molecular_lines(model: ForceField, units: LammpsUnits) -> list[str]:
    lines = [""]
    for number, name in enumerate(model.types, 1):
        charge = model.term(Coulomb).entry(name)["charge"]
        lines.append(f"set type {number} charge {in_full(charge)}  # {name}")
    for term in bonded_terms(model):
        lines += ["", f"{term.kind}_style {term.lammps_style}"]
        shape = " -1 2" if isinstance(term, Impropers) else ""
        rows = zip(term.keys, term.scaled(units.per_ev).values, strict=True)
        lines += [
            f"{term.kind}_coeff {number} {in_full(*row)}{shape}  # {key_name(key)}"
            for number, (key, row) in enumerate(rows, 1)
        ]
    return lines


def input_text(model: ForceField, frame: Frame, units: LammpsUnits) -> str:
    room = max(2000, round(2 * refuse_crowding(frame, model.cutoff() + SKIN)))
    lines = [
        "# Run as `lmp -in in.lammps` in this folder, or include it in a script and go on.",
        f"units {units.name}",
        f"atom_style {atom_style(model)}",
        f"boundary {Box.around(frame).boundary}",
        f"read_data {DATA_FILE}",
        f"include {COMMANDS_FILE}",
        f"neighbor {SKIN} bin",
        f"neigh_modify delay 0 one {room} page {max(100_000, 10 * room)}",
        "thermo_style custom step pe ke etotal temp press vol",
        "thermo_modify norm no format float %.15g",
        "run 0",
    ]
    return "\n".join(lines) + "\n"
