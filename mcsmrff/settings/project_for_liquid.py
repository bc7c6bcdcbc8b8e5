"""`init --from` with counts: a solution with its solids, or a liquid of ions, in periodic boxes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from ase.geometry.dimensionality import analyze_dimensionality

from mcsmrff.building.coiling import width_of
from mcsmrff.building.components import Component
from mcsmrff.building.packing import ESTIMATED, coiled_for, liquid_volume, packed_cube
from mcsmrff.building.small_boxes import DILUTIONS, dilution_of, ladder, small_mixture
from mcsmrff.building.solids import in_liquid, slab_of
from mcsmrff.building.solution_seeds import with_complexes
from mcsmrff.building.workflow import structure_text
from mcsmrff.errors import McsmrffError
from mcsmrff.progress import logger
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.settings.project_parts import BOX_FILE, LABELS_PER_STATE, ROUNDS, crystal_seed, plain
from mcsmrff.structures.crystals import LABELLED_BOX, at_least, density_of
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import NO_TYPE, Frame

FIRST_FRAMES = 9
ROOM_FOR_SHELLS = 8.0  # molecules for each ion. With fewer, ions start as complexes
CHAIN_ROOM = 2.7  # Å, between a molecule and its image
LIQUID_DEPTH = 13.0  # Å, between the faces of a slab
# A salt flows where kT is about a fiftieth of the Coulomb energy of two neighbours.
SALT_KELVIN_TIMES_ANGSTROM = 3700.0
IONIC_LIQUID_TEMPERATURE = 400.0  # K
PROJECT = """\
# `mcsmrff refine` takes this project to a force field, and says which states it is fit for.
generate:
  seeds:
{seeds}
  method: {method:<26} # or `code: cp2k`, for DFT
{solvent}
model:
  form: mcsmrff+                     # the ions react, and the atoms that bind to them
{model}
# What it is made for and judged in, at 300 K unless a `temperature` is given.
states:
{states}
{validate}
refine: {{min_rounds: 2, batch: {batch}, budget: {budget}, max_atoms: {largest}}}
"""
SOLVENT = (
    "  interactions_only: true            # the solvent acts on itself exactly as in OPLS-AA\n"
)
WITHOUT_DEFECTS = """
validate: {properties: []}           # no labels go to the dry solids' defects and surfaces
"""


@dataclass
class _Parts:
    files: dict[str, str] = field(default_factory=dict)
    seeds: list[str] = field(default_factory=list)
    states: dict[str, str] = field(default_factory=dict)
    largest: int = 0

    def add_liquid(
        self, name: str, box: Frame, mixture: Sequence[Component], kelvin: float = 300.0
    ) -> str:
        """Makes it a seed, and returns its path."""
        path = f"seeds/{plain(name)}.extxyz"
        recipe = f"{{count: {FIRST_FRAMES}, size: {kelvin:g}}}" if kelvin != 300 else FIRST_FRAMES
        self.files[path] = structure_text(box, mixture)
        self.seeds.append(f"{{path: {path}, md: false, recipes: {{liquid: {recipe}}}}}")
        self.largest = max(self.largest, len(box))
        contents = (f"{x.copies} {chemical_name(x.frame)}" for x in mixture)
        logger.info("%s has %s.", path, ", ".join(contents))
        return path


def is_ionic_liquid(components: Sequence[Component]) -> bool:
    """Counted ions of both signs, with nothing else."""
    signs = {np.sign(x.charge) if x.count else 0 for x in components}
    return signs == {-1, 1}


def is_counted_solution(components: Sequence[Component]) -> bool:
    """Counted ions of both signs among counted molecules, however few, such as polymer chains."""
    signs = {np.sign(x.charge) for x in components}
    return all(x.count for x in components) and signs == {-1, 0, 1}


def liquid_files(liquid: Sequence[Component], solids: Sequence[Component]) -> dict[str, bytes]:
    """The project file, the given box, and the small boxes that get labels."""
    parts, molten = _Parts(), is_ionic_liquid(liquid)
    box, packed = _box(liquid)
    parts.files[BOX_FILE] = structure_text(box, packed)
    logger.info("%s has %d atoms, at %.2f g/cm³ before NPT.", BOX_FILE, len(box), density_of(box))
    kelvin = _flowing_temperature(liquid) if molten else 300.0
    heat = f", temperature: {kelvin:g}" * molten
    kind = "liquid" if molten else "solution"
    for name, mixture in ({"": small_mixture(liquid, 0)} if molten else ladder(liquid)).items():
        path = parts.add_liquid(name or kind, *_box(mixture), kelvin)
        place = path if name else f"{BOX_FILE}, sampled: {path}"
        optional = ", required: false" * (name == "supersaturated")  # it may rightly freeze
        parts.states[name or kind] = f"{{path: {place}, kind: {kind}{heat}{optional}}}"
    for crystal in solids:
        name = plain(crystal.name)
        while name in (*parts.states, *DILUTIONS):
            name += "_crystal"
        _add_solid(parts, replace(crystal, name=name), liquid, kelvin)
    batch = LABELS_PER_STATE * (len(parts.states) + 1)
    parts.files[FILE_NAME] = PROJECT.format(
        seeds="\n".join(f"    - {seed}" for seed in parts.seeds),
        method="{code: sevennet" + ", dispersion: D3BJ" * _needs_dispersion(liquid, solids) + "}",
        solvent="" if molten else SOLVENT,
        model=_model_lines([*liquid, *solids], molten),
        states="\n".join(f"  {json.dumps(name)}: {x}" for name, x in parts.states.items()),
        validate=WITHOUT_DEFECTS * bool(solids),
        batch=batch,
        budget=ROUNDS * batch,
        largest=parts.largest,
    )
    return {name: text.encode() for name, text in parts.files.items()}


def _box(mixture: Sequence[Component]) -> tuple[Frame, Sequence[Component]]:
    # Free ions can still find each other, but a metal may hold a wrong partner for microseconds.
    crowded = 0 < dilution_of(mixture) < ROOM_FOR_SHELLS
    packed = with_complexes(mixture) if crowded else mixture
    packed = coiled_for(packed, side := liquid_volume(mixture) ** (1 / 3))
    # A few long chains start in a wider box, which NPT then shrinks.
    side = max(side, *(width_of(x.frame) + CHAIN_ROOM for x in packed))
    box = packed_cube(packed, side, seed=0)
    return replace(box, info=box.info | {ESTIMATED: True}), packed


def _add_solid(
    parts: _Parts, crystal: Component, liquid: Sequence[Component], kelvin: float
) -> None:
    """The crystal as a state, and a slab of it in a concentrated liquid as another."""
    path = f"seeds/{crystal.name}.extxyz"
    heat = f", temperature: {kelvin:g}, required: false" * (kelvin != 300)
    parts.files[path] = structure_text(crystal.frame, [crystal])
    parts.seeds.append(crystal_seed(path, crystal.frame))
    parts.states[crystal.name] = f"{{path: {path}}}"
    parts.largest = max(parts.largest, len(at_least(crystal.frame, LABELLED_BOX)))
    try:
        solid = slab_of(crystal, liquid, None, 0.0)
    except McsmrffError:
        logger.warning("%s gets no interface, as its simple faces are all polar.", crystal.name)
        return
    volume = LIQUID_DEPTH * abs(np.linalg.det(solid.frame.cell[:2, :2]))
    dilution = min(dilution_of(liquid), DILUTIONS["concentrated"])
    mixture, name = small_mixture(liquid, dilution, volume), f"{crystal.name} interface"
    path = parts.add_liquid(name, in_liquid(solid, mixture, None, 0), [solid, *mixture], kelvin)
    parts.states[name] = f"{{path: {path}{heat}}}"


def _flowing_temperature(ions: Sequence[Component]) -> float:
    """Estimates a temperature in K at which the ions flow, from their charges and sizes."""
    spacing = (liquid_volume(ions) / sum(x.copies for x in ions)) ** (1 / 3)
    kelvin = round(SALT_KELVIN_TIMES_ANGSTROM * min(abs(x.charge) for x in ions) / spacing, -1)
    if any("C" in x.frame.symbols and x.charge > 0 for x in ions):
        kelvin = IONIC_LIQUID_TEMPERATURE
    logger.info("The liquid is made for %g K. If you know better, edit %s.", kelvin, FILE_NAME)
    return float(kelvin)


def _needs_dispersion(liquid: Sequence[Component], solids: Sequence[Component]) -> bool:
    """Whether it has molecular ions, or a crystal of molecules or layers.

    D3 overbinds a simple salt.
    """
    if any(x.charge and len(x.frame) > 1 for x in liquid):
        return True
    return any(analyze_dimensionality(x.frame.to_atoms())[0].dimtype != "3D" for x in solids)


def _model_lines(components: Sequence[Component], molten: bool) -> str:
    charges = {
        symbol: charge
        for x in reversed(components)
        for symbol, label, charge in zip(
            x.frame.symbols, x.frame.types or (), x.charges, strict=True
        )
        if label == NO_TYPE
    }
    lines = ["  charges: {" + ", ".join(f"{x}: {charges[x]:g}" for x in sorted(charges)) + "}\n"]
    if any(len(x.frame.bonds) and (x.charge or x.frame.periodic) for x in components):
        refit = f"refit_bonded: {'true' if molten else 'ions'}"
        lines.append(f"  {refit:<34} # also fit the molecular ions' own terms\n")
    return "".join(lines)
