"""The parameter file of the 2016 MCSMRFF code: Tersoff in real units, and the rest in comments."""

import math
import re
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from mcsmrff.errors import McsmrffError, file_error
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.formats.lammps_potential import element_of, potential_text, read_potential
from mcsmrff.formats.opls_tables import default_table
from mcsmrff.formats.text import in_full, number_at
from mcsmrff.progress import logger
from mcsmrff.structures.elements import mass
from mcsmrff.units import KCAL_PER_EV, LAMMPS_UNITS

FILE_NAME = "mcsmrff.tersoff"
ROWS = ("Charges", "LJ-epsilon", "LJ-sigma")
CUTOFFS = "Alpha and cutoffs"  # our addition, which the 2016 code skips as a comment
AMMONIUM_HYDROGEN = {"H3": "233"}  # that code names it by its OPLS-AA class


def is_legacy(text: str) -> bool:
    return _comment(text, "Charges") is not None and _comment(text, r"LJ-\w+") is not None


def _comment(text: str, name: str) -> re.Match[str] | None:
    return re.search(rf"^[ \t]*#[ \t]*{name}:(.*)", text, re.M | re.I)


def _row(path: Path, text: str, name: str) -> tuple[int, list[float]]:
    found = _comment(text, name)
    if found is None:
        raise file_error(path, None, f"the line `# {name}:` is missing. Add it.")
    line = text.count("\n", 0, found.start()) + 1
    values = [number_at(word, path, line) for word in found[1].split()]
    if name != "Charges" and min(values, default=0) < 0:
        raise file_error(path, line, "these values must not be negative.")
    return line, values


def read_legacy(path: Path, text: str) -> ForceField:
    tersoff = read_potential(path, text, default_units="real")
    if not isinstance(tersoff, Tersoff) or tersoff.gaps:
        raise file_error(path, None, "it needs a Tersoff entry for each triple of its types.")
    (line, charges), (_, depths), (_, sizes) = (_row(path, text, name) for name in ROWS)
    if not len(charges) == len(depths) == len(sizes) <= len(tersoff.types):
        message = f"{', '.join(ROWS)} need equally many values, at most one for each type."
        raise file_error(path, line, message)
    own = dict(
        zip(
            tersoff.types,
            zip(charges, np.divide(depths, KCAL_PER_EV), sizes, strict=True),
            strict=False,
        )
    )
    types = {}
    for name in tersoff.types:
        element = element_of(name) or name
        label = AMMONIUM_HYDROGEN.get(name) or name[len(element) :] or None
        listed = default_table().get(label)
        if (label or name not in own) and (listed is None or listed.element != element):
            message = f"{name} needs values here, and a name that is an element or like H233."
            raise file_error(path, line, message)
        if listed is not None:
            own.setdefault(name, (listed.charge, listed.epsilon, listed.sigma))
        types[name] = AtomType(element, mass(element), label)
    lj: dict[Key, list[float]] = {
        (i, j): [math.sqrt(a * b) for a, b in zip(own[i][1:], own[j][1:], strict=True)]
        for i, j in combinations_with_replacement(types, 2)
    }
    coulomb = Coulomb.of({(name,): [own[name][0]] for name in types})
    terms = LennardJones.of(lj), coulomb, tersoff
    model = ForceField("mcsmrff", types, terms, _settings(path, text), notes={"source": path.name})
    return model.plainly_named()


def _settings(path: Path, text: str) -> Nonbonded:
    if _comment(text, CUTOFFS) is None:
        return Nonbonded(r_inner=0.0)  # that code ran without the switch
    line, values = _row(path, text, CUTOFFS)
    if len(values) != 3 or values[0] > 1 or not values[1] <= values[2] <= 100 or values[2] == 0:
        raise file_error(path, line, "expected alpha up to 1, then two rising cutoffs up to 100.")
    return Nonbonded(*values)  # type: ignore[arg-type]


def legacy_files(model: ForceField) -> dict[str, str]:
    refusal = "The 2016 parameter file cannot hold this model: {}. Use --format lammps."
    tersoff, lj, settings = model.term(Tersoff), model.term(LennardJones), model.nonbonded
    if not model.molecular or set(tersoff.types) != set(model.types):
        raise McsmrffError(refusal.format("it is for MCSMRFF with every type reactive"))
    if settings.vacuum_clusters:
        logger.warning("The 2016 file damps Coulomb in clusters too, which this model does not.")
        settings = model.for_dense_matter().nonbonded
    plain = Nonbonded(settings.alpha, settings.r_inner, settings.r_outer)
    if len(model.terms) > 3 or settings != plain:
        raise McsmrffError(
            refusal.format("it has no place for bonded terms, 1-4 weights or a tail")
        )
    own = {name: lj.entry(name, name) for name in tersoff.types}
    for i, j in lj.keys:
        mixed = [math.sqrt(own[i][name] * own[j][name]) for name in lj.fields]
        if not np.allclose(mixed, list(lj.entry(i, j).values()), rtol=1e-12, atol=0):
            reason = f"it mixes Lennard-Jones geometrically, and {i}-{j} has values of its own"
            raise McsmrffError(refusal.format(reason))
    rows = {
        "Charges": [model.term(Coulomb).entry(name)["charge"] for name in own],
        "LJ-sigma": [entry["sigma"] for entry in own.values()],
        "LJ-epsilon": [entry["epsilon"] * KCAL_PER_EV for entry in own.values()],
        CUTOFFS: [settings.alpha, settings.r_inner, settings.r_outer],
    }
    tag, entries = potential_text(tersoff, LAMMPS_UNITS["real"]).split("\n", 1)
    comments = [f"# {name}: {in_full(*values)}" for name, values in rows.items()]
    return {FILE_NAME: "\n".join([tag, *comments, entries])}
