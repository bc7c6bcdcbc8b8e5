"""`init --from`: a project that `refine` takes from structures to a force field, unedited."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from mcsmrff.building.components import (
    Component,
    is_file,
    merged,
    read_components,
    split_count,
)
from mcsmrff.building.mixtures import Mixture
from mcsmrff.building.packing import refuse_charge
from mcsmrff.building.small_boxes import dilution_of
from mcsmrff.building.solids import split_solids
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.common_charges import (
    ANIONS,
    CATIONS,
    Composition,
    common_charges,
    listed,
)
from mcsmrff.formats.crystal_cells import arrangements, only_structure, partly_occupied
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.readers.cif_conditions import Conditions, stated_conditions
from mcsmrff.generation.codes import sevennet
from mcsmrff.progress import logger
from mcsmrff.projects.cautions import cautions
from mcsmrff.projects.measured_text import HOW_TO_ADD, log_findings, omissions, state_text
from mcsmrff.projects.measured_values import Findings, look_up
from mcsmrff.projects.project_for_liquid import liquid_files
from mcsmrff.projects.project_for_mixture import glass_state
from mcsmrff.projects.project_for_solvates import solvate_files
from mcsmrff.projects.project_parts import crystal_seed, label_budget, plain
from mcsmrff.projects.references import best_installed, is_available, method_text
from mcsmrff.settings.guessed_keys import ORGANIC
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.settings.states import MADE_FROM_A_CRYSTAL
from mcsmrff.settings.validate import RefineSettings
from mcsmrff.structures.crystals import LABELLED_BOX, repeats_for
from mcsmrff.structures.disorder import DISORDERED
from mcsmrff.structures.elements import MOLECULAR_ELEMENTS
from mcsmrff.structures.formulas import chemical_name, composition
from mcsmrff.structures.frame import NO_TYPE, Frame
from mcsmrff.structures.makeup import Makeup
from mcsmrff.structures.stated_species import OXIDATION_STATES, stated

PROJECT = """\
# `mcsmrff refine` takes this project to a force field, and says which states it is fit for.
generate:
  seeds:
{seeds}
  method: {method}

model:
  form: {form}

# What it is made for and judged in. Delete a state, or add one as in
#   squeezed: {{path: my.cif, temperature: 600, pressure: 50000}}    (K and bar)
# A file is at 300 K. A state `of` a crystal gets its temperature from where that crystal melts.
{measured}states:
{states}

refine:
{refine}
"""


def project_files(
    paths: Sequence[PathName], reference: MethodSettings | None, clusters: bool
) -> dict[str, bytes]:
    """Returns by name the project file, and a copy of each structure under `seeds/`.

    Args:
        paths: The components. With counts they make a liquid, unless all are neutral molecules.
        reference: What labels them, if the user has chosen.
        clusters: Whether to train on that liquid's complexes in the gas phase instead.
    """
    frames: dict[str, Frame] = {}
    rearranged: dict[Frame, list[Frame]] = {}
    if all(is_file(path) and split_count(path)[0] is None for path in paths):
        versions = [(Path(path).stem, _versions(Path(path))) for path in paths]
        given = [(stem, first) for stem, (first, *_) in versions]
        rearranged = {first: others for _, (first, *others) in versions}
    else:
        components = merged(read_components(paths))
        _refuse_uncharged_atoms(components)
        if any(x.count for x in components) and not all(x.is_molecule for x in components):
            solids, liquid = split_solids(components)
            _warn_of([x.frame for x in components])
            return _liquid_files(liquid, solids, reference, clusters)
        given = [(x.name if x.from_file else chemical_name(x.frame), x.frame) for x in components]
    for stem, frame in given:
        name = plain(stem)
        frames[name + (f"_{len(frames) + 1}" if name in frames else "")] = frame
    _warn_of(list(frames.values()))
    crystals = any(frame.periodic for frame in frames.values())
    if crystals and (charged := next((x for x in frames.values() if x.charge), None)):
        raise McsmrffError(
            f"{charged.source} is charged, and the networks that label crystals know no charge. "
            "Leave it out, and add it to the project later with `method: cp2k`."
        )
    ordered = {name: x for name, x in frames.items() if Makeup(x).is_ordered}
    first_of = {composition(frame): name for name, frame in reversed(ordered.items())}
    further_phases = set(ordered) - set(first_of.values())
    findings = {
        name: look_up(x, _conditions(paths, x), name not in further_phases and _can_melt(x))
        for name, x in ordered.items()
    }
    log_findings(findings)
    seeds, states, largest = [], [], 0
    files = {f"seeds/{name}.extxyz": extxyz_text([x]).encode() for name, x in frames.items()}
    for name, frame in frames.items():
        repeat = repeats_for(frame, LABELLED_BOX)
        largest = max(largest, len(frame) * int(np.prod(repeat)))
        path = f"seeds/{name}.extxyz"
        how = crystal_seed(path, frame) if frame.periodic else f"{{path: {path}, relax: true}}"
        seeds.append(f"    - {how}")
        # A phase that is only metastable may rightly turn into the first one.
        required = "false" if name in further_phases else None
        found = findings.get(name, Findings())
        keys = {"path": path, "pressure": found.pressure, "required": required}
        states.append(state_text(name, keys, found.crystal, omissions(found)))
        for number, other in enumerate(rearranged.get(frame, ()), 2):
            path = f"seeds/{name}.{number}.extxyz"
            files[path] = extxyz_text([other]).encode()
            seeds.append(f"    - {crystal_seed(path, other)}")
            states.append(f"  {json.dumps(f'{name}, arrangement {number}')}: {{path: {path}}}")
    first_phases = {x: y for x, y in ordered.items() if x not in further_phases}
    states += _states_of_crystals(first_phases, findings)
    batch, budget = label_budget(len(states))
    refine = [f"  batch: {batch:<27} # labels of MD in a round", "  min_rounds: 2"]
    refine.append(f"  budget: {budget:<26} # the most labels in all rounds")
    method = method_text(reference or (best_installed() if crystals else MethodSettings()))
    if not crystals:
        method += "\n  keep: 90                           # the most varied first frames"
        refine = ["  batch: 90", "  min_rounds: 2", "  budget: 270"]
        refine.append("  heating: 3                         # MD explores up to 900 K")
    if largest > RefineSettings().max_atoms:
        refine.append(f"  max_atoms: {largest}")
    text = PROJECT.format(
        seeds="\n".join(seeds),
        states="\n".join(states),
        measured=HOW_TO_ADD if ordered else "",
        method=method,
        form=_form_for(list(frames.values())),
        refine="\n".join(refine),
    )
    return {FILE_NAME: text.encode(), **files}


def _warn_of(components: Sequence[Frame]) -> None:
    for caution in cautions(components):
        logger.warning("%s", caution)


def _versions(path: Path, count: int = 3, most_atoms: int = 160) -> list[Frame]:
    """Returns its structure, or `count` arrangements of its partly occupied sites.

    Several keep the fit from learning one by heart. `most_atoms` keeps their labels affordable.
    """
    frame = only_structure(path)
    if sites := partly_occupied(path, frame):
        repeats = sites.repeats(LABELLED_BOX, most_atoms)
        return arrangements(sites, repeats, range(count))
    return [frame]


def _refuse_uncharged_atoms(components: Sequence[Component]) -> None:
    """Refuses counted lone atoms among molecules, whose charges were most likely left out."""
    lone = [x for x in components if x.count and len(x.frame) == 1 and not x.frame.periodic]
    wanted = [
        f"[{element}{charge:+d}]".replace("1]", "]")
        for element in (x.frame.symbols[0] for x in lone if not x.charge)
        if (charge := ANIONS.get(element) or CATIONS.get(element, (2,))[0])
    ]
    if wanted and any(len(x.frame.bonds) for x in components):
        raise McsmrffError(
            f"A lone atom in SMILES has no charge. Write each ion with its own, as in "
            f"{' and '.join(wanted)}."
        )


def _liquid_files(
    liquid: list[Component],
    solids: list[Component],
    reference: MethodSettings | None,
    clusters: bool,
) -> dict[str, bytes]:
    for component in liquid:
        if len(component.frame) > 1 and NO_TYPE in (component.frame.types or ()):
            raise McsmrffError(
                f"{component.name} is no molecule and no single ion. Name its ions one by one, as "
                "in 3:[Pb+2] 6:[I-]. If it is the crystal that they form, give it with no count."
            )
    ions = {(x.frame.symbols[0], x.charge) for x in liquid if len(x.frame) == 1}
    if twice := [x for x, count in Counter(x for x, _ in ions).items() if count > 1]:
        raise McsmrffError(
            f"{twice[0]} is given with two charges, and an element has only one in a force field. "
            "Make a project for each."
        )
    if not any(x.charge for x in liquid):
        raise McsmrffError("The liquid has no ions. Add the solid's, as in 3:[Na+] 3:[Cl-].")
    refuse_charge(liquid)
    has_complexes = not solids and dilution_of(liquid) > 0
    if clusters and not has_complexes:
        raise McsmrffError("--clusters is for a solution with no crystal. Leave it out.")
    if clusters:
        return solvate_files(liquid, reference or MethodSettings())
    method = reference or best_installed()
    if has_complexes and not reference and not is_available(method):
        raise McsmrffError(
            f"A solution is labelled by SevenNet. Install it: {sevennet.INSTALL}. For its "
            "complexes in the gas phase alone, add --clusters."
        )
    return liquid_files(liquid, solids, method)


def _conditions(paths: Sequence[PathName], frame: Frame) -> Conditions | None:
    """Returns the conditions of measurement that the frame's file states."""
    return next(filter(None, (stated_conditions(Path(x), frame) for x in paths)), None)


def _can_melt(crystal: Frame) -> bool:
    return not Makeup(crystal).is_molecular


def _states_of_crystals(crystals: dict[str, Frame], findings: dict[str, Findings]) -> Iterator[str]:
    for name, frame in crystals.items():
        left_out = []
        if not _can_melt(frame):
            left_out += ["melt"]
            logger.info("%s gets no melt, in which its molecules would boil or break.", name)
        if DISORDERED in frame.info:
            left_out += ["vacancies", "surface"]
            logger.info("%s gets no vacancies or surfaces, as none of its sites is typical.", name)
        for kind in (x for x in MADE_FROM_A_CRYSTAL if x not in left_out):
            found = findings[name] if kind == "melt" else Findings()
            keys = {"of": json.dumps(name), "kind": kind, "required": "false"}
            yield state_text(
                f"{name} {kind}", {**keys, "temperature": found.melt_temperature}, found.melt
            )
        with suppress(McsmrffError):  # if it is no compound of ions
            mixture = Mixture.of({chemical_name(frame): 100}, {})
            if not left_out and mixture.forms_glass():
                yield glass_state(mixture, required="false")


def _form_for(frames: Sequence[Frame]) -> str:
    """Tersoff for organic matter with no ion and no OPLS-AA types, in which all is to react."""
    elements = {symbol for frame in frames for symbol in frame.symbols}
    typed = any(set(frame.types or ()) - {NO_TYPE} for frame in frames)
    if typed or (elements >= ORGANIC and elements - MOLECULAR_ELEMENTS):
        return "mcsmrff+\n  refit_bonded: true                 # also fit the molecules' own terms"
    if elements >= ORGANIC:
        return "tersoff"
    if set(charges := stated(frames, OXIDATION_STATES)) == elements:
        return f"mcsmrff+\n  charges: {listed(charges):<25} # as the file states them"
    try:
        common_charges(
            [Composition(Counter(x.symbols), x.charge or 0, chemical_name(x), 1) for x in frames],
            [],
        )
    except McsmrffError as error:
        logger.warning("Before you refine, edit `model` in %s: %s", FILE_NAME, error)
    return "mcsmrff+                     # `reactive` and `charges` are guessed from the data"
