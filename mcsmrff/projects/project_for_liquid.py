"""`init --from` with counts: a solution with its solids, or a liquid of ions, in periodic boxes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from ase.geometry.dimensionality import analyze_dimensionality

from mcsmrff.building.coiling import width_of
from mcsmrff.building.components import Component
from mcsmrff.building.first_shells import packed_with_shells
from mcsmrff.building.mixtures import Mixture, flowing_temperature
from mcsmrff.building.packing import ESTIMATED, coiled_for, liquid_volume, lone_ions
from mcsmrff.building.small_boxes import DILUTIONS, dilution_of, ladder, small_mixture
from mcsmrff.building.solids import in_liquid, slab_of
from mcsmrff.building.solution_seeds import with_complexes
from mcsmrff.building.workflow import structure_text
from mcsmrff.errors import McsmrffError
from mcsmrff.progress import logger
from mcsmrff.projects.liquid_handbook import is_water, solution_values, solvent_values
from mcsmrff.projects.measured_text import state_text
from mcsmrff.projects.measured_values import Values
from mcsmrff.projects.project_parts import BOX_FILE, crystal_seed, label_budget, liquid_seed, plain
from mcsmrff.projects.references import method_text
from mcsmrff.settings.method import MethodSettings
from mcsmrff.settings.project import FILE_NAME
from mcsmrff.structures.crystals import LABELLED_BOX, at_least, density_of
from mcsmrff.structures.formulas import chemical_name
from mcsmrff.structures.frame import NO_TYPE, Frame

WATER = "OPC3"  # which diffuses most like real water with our cutoffs
PROJECT = """\
# `mcsmrff refine` takes this project to a force field, and says which states it is fit for.
generate:
  seeds:
{seeds}
  method: {method}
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
SOLVENT = "  interactions_only: true            # the solvent acts on itself as a classical model\n"
# Fitted beside a solution, they cost its ions' forces more than they gain.
WITHOUT_DEFECTS = """
validate: {properties: []}           # no labels go to the dry solids' defects and surfaces
"""


@dataclass
class _Parts:
    """A project as it is gathered."""

    files: dict[str, str] = field(default_factory=dict)
    seeds: list[str] = field(default_factory=list)
    states: dict[str, str] = field(default_factory=dict)
    largest: int = 0

    def add_state(
        self, name: str, keys: Mapping[str, object], measured: Values | None = None
    ) -> None:
        """Adds a state with those keys, and any measured values."""
        self.states[name] = state_text(name, keys, measured or {})
        if measured:
            logger.info("%s, as measured: density %g g/cm³.", name, measured["density"])

    def add_liquid(
        self, name: str, box: Frame, mixture: Sequence[Component], kelvin: float = 300.0
    ) -> str:
        """Makes it a seed, and returns its path."""
        path = f"seeds/{plain(name)}.extxyz"
        self.files[path] = structure_text(box, mixture)
        self.seeds.append(liquid_seed(path, kelvin, len(box.bonds) > 0))
        self.largest = max(self.largest, len(box))
        contents = (f"{x.copies} {chemical_name(x.frame)}" for x in mixture)
        logger.info("%s has %s.", path, ", ".join(contents))
        return path


def liquid_files(
    liquid: Sequence[Component], solids: Sequence[Component], method: MethodSettings
) -> dict[str, bytes]:
    """Returns by name the project file, the given box, and the small boxes that get labels."""
    parts, molten = _Parts(), not dilution_of(liquid)
    as_given = _measured(liquid)
    box, packed = _box(liquid, bool(as_given))
    parts.files[BOX_FILE] = structure_text(box, packed)
    logger.info("%s has %d atoms, at %.2f g/cm³ before NPT.", BOX_FILE, len(box), density_of(box))
    kelvin = _flowing_temperature(liquid) if molten else 300.0
    kind = "liquid" if molten else "solution"
    mixtures = {"": small_mixture(liquid, 0)} if molten else ladder(liquid)
    for name, mixture in mixtures.items():
        optional = name == "supersaturated"  # which may rightly freeze
        measured = {} if optional else _measured(mixture) if name else as_given
        path = parts.add_liquid(name or kind, *_box(mixture, bool(measured)), kelvin)
        keys = {"path": path} if name else {"path": BOX_FILE, "sampled": path}
        keys |= {"kind": kind} | ({"temperature": f"{kelvin:g}"} if molten else {})
        parts.add_state(name or kind, keys | ({"required": "false"} if optional else {}), measured)
    for crystal in solids:
        name = plain(crystal.name)
        while name in (*parts.states, *DILUTIONS):
            name += "_crystal"
        _add_solid(parts, replace(crystal, name=name), liquid, kelvin)
    batch, budget = label_budget(len(parts.states))
    # A model of water is made for its density already.
    for solvent in (x for x in liquid if x.is_molecule and not is_water(x)):
        _add_solvent(parts, solvent, kelvin)
    parts.files[FILE_NAME] = PROJECT.format(
        seeds="\n".join(f"    - {seed}" for seed in parts.seeds),
        method=method_text(method, _needs_dispersion(liquid, solids)),
        solvent="" if molten else SOLVENT,
        model=_model_lines([*liquid, *solids], molten),
        states="\n".join(parts.states.values()),
        validate=WITHOUT_DEFECTS * bool(solids),
        batch=batch,
        budget=budget,
        largest=parts.largest,
    )
    return {name: text.encode() for name, text in parts.files.items()}


def _measured(mixture: Sequence[Component], most_dilute: float = 17.0) -> Values:
    """Looks up a solution's density, unless it has over `most_dilute` waters for each ion.

    The water's own small error would then be blamed on those few ions.
    """
    return solution_values(mixture, 300.0) if dilution_of(mixture) <= most_dilute else {}


def _add_solvent(parts: _Parts, solvent: Component, kelvin: float, atoms: int = 900) -> None:
    """Adds the neat solvent as a state that is only calibrated, if its density is known."""
    name = plain(chemical_name(solvent.frame))
    if not (measured := solvent_values(solvent, kelvin)):
        logger.info("No density was found for liquid %s, so it stays as in OPLS-AA.", name)
        return
    while name in parts.states:
        name += "_"
    neat = [replace(solvent, count=atoms // len(solvent.frame) + 1)]
    parts.files[path := f"seeds/{name}.extxyz"] = structure_text(*_box(neat))
    parts.add_state(name, {"path": path, "kind": "solvent", "md": "false"}, measured)


def _box(
    mixture: Sequence[Component], dissolves: bool = False, room_for_shells: float = 8.0,
    chain_room: float = 2.7,
) -> tuple[Frame, Sequence[Component]]:  # fmt: skip
    """Packs a cube, and returns it with the components as they were packed.

    Args:
        mixture: What it holds.
        dissolves: Whether such a solution has been measured. Its ions then start free.
        room_for_shells: With fewer molecules for each ion, ions start as complexes. Otherwise they
            start free, as a metal may hold a wrong partner for microseconds.
        chain_room: The Å that keep a molecule from touching its image.
    """
    crowded = any(x.charge for x in mixture) and 0 < dilution_of(mixture) < room_for_shells
    packed = with_complexes(mixture) if crowded and not dissolves else mixture
    packed = coiled_for(packed, side := liquid_volume(mixture) ** (1 / 3))
    # A few long chains start in a wider box, which NPT then shrinks.
    side = max(side, *(width_of(x.frame) + chain_room for x in packed))
    box = packed_with_shells(packed, side, seed=0)
    return replace(box, info=box.info | {ESTIMATED: True}), packed


def _add_solid(
    parts: _Parts,
    crystal: Component,
    liquid: Sequence[Component],
    kelvin: float,
    depth: float = 13.0,
) -> None:
    """Adds the crystal as a state, and a slab of it in a concentrated liquid as another.

    The liquid is `depth` Å deep, which gives each face of the slab two layers of its own.
    """
    path = f"seeds/{crystal.name}.extxyz"
    heat = {"temperature": f"{kelvin:g}", "required": "false"} if kelvin != 300 else {}
    parts.files[path] = structure_text(crystal.frame, [crystal])
    parts.seeds.append(crystal_seed(path, crystal.frame))
    parts.add_state(crystal.name, {"path": path})
    parts.largest = max(parts.largest, len(at_least(crystal.frame, LABELLED_BOX)))
    try:
        solid = slab_of(crystal, liquid, None, 0.0)
    except McsmrffError:
        logger.warning("%s gets no interface, as its simple faces are all polar.", crystal.name)
        return
    volume = depth * abs(np.linalg.det(solid.frame.cell[:2, :2]))
    dilution = min(dilution_of(liquid), DILUTIONS["concentrated"])
    mixture, name = small_mixture(liquid, dilution, volume), f"{crystal.name} interface"
    path = parts.add_liquid(name, in_liquid(solid, mixture, None, 0), [solid, *mixture], kelvin)
    parts.add_state(name, {"path": path, **heat})


def _flowing_temperature(
    ions: Sequence[Component], organic: float = 400.0, margin: float = 1.1
) -> float:
    """Estimates a temperature in K at which the ions flow. An `organic` cation's lies far lower.

    The `margin` covers the estimate's error, as no melting point is looked up for counted ions.
    """
    if lone_ions(ions):  # which may form a network
        by_element = {x.frame.symbols[0]: x for x in ions}
        shares = {element: x.copies for element, x in by_element.items()}
        formal = {element: x.charge for element, x in by_element.items()}
        kelvin = Mixture(shares, formal).flowing_temperature()
    else:
        charges, counts = np.transpose([(x.charge, x.copies) for x in ions])
        kelvin = flowing_temperature(charges, counts, liquid_volume(ions))
    kelvin = round(margin * kelvin, -1)
    if any("C" in x.frame.symbols and x.charge > 0 for x in ions):
        kelvin = organic
    logger.info("The liquid is made for %g K. If you know better, edit %s.", kelvin, FILE_NAME)
    return kelvin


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
    if any(map(is_water, components)):
        lines.append(f"  opls: {{water: {WATER}}}\n")
    if any(len(x.frame.bonds) and (x.charge or x.frame.periodic) for x in components):
        refit = f"refit_bonded: {'true' if molten else 'ions'}"
        lines.append(f"  {refit:<34} # also fit the molecular ions' own terms\n")
    return "".join(lines)
