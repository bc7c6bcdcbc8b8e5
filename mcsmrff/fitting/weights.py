"""How much each frame counts: as the user says, and less where the form cannot follow it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mcsmrff.arrays import Floats, Mask
from mcsmrff.errors import suggest
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.opls import CLASH, CLASH_RANGE
from mcsmrff.forcefield.system import System
from mcsmrff.formats.stated_weights import stated_weights
from mcsmrff.progress import logger
from mcsmrff.settings.fit import Weights
from mcsmrff.settings.project import Project
from mcsmrff.structures.formulas import chemical_name, group_name
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.sources import QUANTITIES, classical_atoms, energy_family, source_of


def group_weights(project: Project, frames: Sequence[Frame]) -> dict[Frame, float]:
    """Returns each frame's weight, from its group's and its own, and refuses a set with none."""
    groups = project.settings.fit.weights.groups
    known = sorted({name for frame in frames for name in _names(frame)})
    for name in groups:
        if name not in known:
            message = f"no training frame is in this group. {suggest(name, known)}"
            raise project.error(("fit", "weights", "groups", name), message)
    stated = {frame: stated_weights(frame) for frame in frames}
    weights = {
        x: stated[x]["frame"] * next((groups[y] for y in _names(x) if y in groups), 1.0)
        for x in frames
    }
    if own := sum(set(x.values()) != {1.0} for x in stated.values()):
        logger.info("%d of %d frames have weights of their own.", own, len(frames))
    by_quantity = project.settings.fit.weights
    counted = (
        weight
        and getattr(by_quantity, quantity)
        and stated[frame][quantity]
        and getattr(source_of(frame).trust, quantity)
        and getattr(frame, quantity) is not None
        for frame, weight in weights.items()
        for quantity in QUANTITIES
    )
    if not any(counted):
        raise project.error(("fit", "weights"), "no label of the data has a weight. Raise one.")
    return weights


def _names(frame: Frame) -> tuple[str, ...]:
    """Lists the names by which a project can weigh a frame, the most particular first."""
    return group_name(frame), frame.group, frame.species, chemical_name(frame)


def automatic_weights(
    settings: Weights, model: ForceField, systems: Sequence[System], formal: Sequence[float],
    other_state_weight: float = 0.01,
) -> tuple[Floats, list[str]]:  # fmt: skip
    """Lowers the weights of frames that the form cannot follow, and says what the user should hear.

    Args:
        formal: The formal charge of each type.
        other_state_weight: The factor for a frame in another oxidation state, which fixed charges
            cannot follow.
    """
    frames = [system.frame for system in systems]
    unnamed = [settings.groups.keys().isdisjoint(_names(frame)) for frame in frames]
    doubted = _other_oxidation_states(model, systems, np.array(formal)) & unnamed
    factors = np.where(doubted, other_state_weight, 1.0)
    remarks = [
        f"the formal charges do not add up to the total charge of {count} frames of {species}. "
        f"Fixed charges cannot follow a change of oxidation state, so they get the weight "
        f"{other_state_weight}. Set another under fit.weights.groups."
        for species, count in Counter(frames[n].species for n in np.flatnonzero(doubted)).items()
    ]
    if window := _window(settings, model):
        factors *= [(window / max(height, window)) ** 3 for height in _heights(frames)]
    shifted = [classical_atoms(frame).any() for frame in frames]
    # A shifted label holds the molecules' own wall already.
    clashes = [
        _worst_clash(model, system) if model.molecules and not is_shifted else 0.0
        for system, is_shifted in zip(systems, shifted, strict=True)
    ]
    if count := sum(clash > CLASH for clash in clashes):
        factors *= [(CLASH / max(clash, CLASH)) ** 2 for clash in clashes]
        remarks.append(
            f"in {count} frames two OPLS-AA atoms are far up their r⁻¹² wall, which no fit can "
            f"follow, so they get less weight. The worst is {frames[np.argmax(clashes)].source}."
        )
    return factors, remarks


def _window(settings: Weights, model: ForceField, with_molecules: float = 0.3) -> float | None:
    """Returns the height in eV/atom above which frames lose weight.

    The default `with_molecules` is the heat of about 2,300 K. Far above it, harmonic bonds and r⁻¹²
    walls cannot follow, and such frames would only spoil the ones that MD visits.
    """
    return settings.window or (with_molecules if model.molecules else None)


def energy_ceilings(
    settings: Weights, model: ForceField, frames: Sequence[Frame]
) -> dict[tuple[str, str], float]:
    """Returns, by `energy_family`, the energy above which the fit gives its frames up.

    It is empty with no window.
    """
    window, ceilings = _window(settings, model), dict[tuple[str, str], float]()
    for frame in (x for x in frames if window and x.energy is not None):
        top = (frame.energy or 0.0) + (window or 0.0) * len(frame)
        ceilings[energy_family(frame)] = min(top, ceilings.get(energy_family(frame), top))
    return ceilings


def _other_oxidation_states(model: ForceField, systems: Sequence[System], formal: Floats) -> Mask:
    """The frames whose stated charge contradicts the formal ones, such as Pb(IV) among Pb(II)."""
    found = np.zeros(len(systems), dtype=bool)
    ionic = formal[[kind.label is None for kind in model.types.values()]] if len(formal) else formal
    # Partial charges, or none at all, tell nothing. Nor do those that contradict most frames.
    if ionic.any() and (ionic == ionic.round()).all():
        for number, system in enumerate(systems):
            stated = system.frame.charge
            found[number] = (
                stated is not None and abs(formal[system.type_indices].sum() - stated) > 0.5
            )
    return found if found.mean() < 0.5 else np.zeros_like(found)


def _worst_clash(model: ForceField, system: System) -> float:
    """The largest repulsion between two atoms of molecules, which no fit can change."""
    pairs = system.pairs(CLASH_RANGE)
    labelled = np.array([kind.label is not None for kind in model.types.values()])
    first, second = system.type_indices[pairs.i], system.type_indices[pairs.j]
    walls = [x.repulsion(model.type_names, first, second, pairs.distance) for x in model.terms]
    repulsion = np.sum(walls, axis=0)
    return float(
        repulsion[labelled[first] & labelled[second] & (pairs.separation == 0)].max(initial=0)
    )


def _heights(frames: Sequence[Frame]) -> list[float]:
    """Returns each frame's energy per atom above the lowest of its species, or 0 if it has none."""
    energies = {frame: frame.energy / len(frame) for frame in frames if frame.energy is not None}
    lowest = {energy_family(x): energies[x] for x in sorted(energies, key=lambda x: -energies[x])}
    return [energies[x] - lowest[energy_family(x)] if x in energies else 0.0 for x in frames]
