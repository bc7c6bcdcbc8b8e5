"""What `model.tradeoff` means for the corrections."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mcsmrff.arrays import Mask
from mcsmrff.fitting.parameter_space import ParameterSpace
from mcsmrff.fitting.targets import Guard, Target
from mcsmrff.forcefield.guesses.bond_orders import NEW_BOND, asks_for_bond_orders
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.tradeoff import UNDER_CORRECTIONS, nonbonded_for
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.solvation import total_charge
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.settings.project import Settings
from mcsmrff.structures.crystals import is_bulk

if TYPE_CHECKING:
    from mcsmrff.fitting.problem import Problem

BARELY_LISTED = 1e-20  # a special-bond weight; at 0, LAMMPS would hide the pair from every term


@dataclass(frozen=True)
class MomentTradeoff:
    neighbours: float  # of an atom, within the moments' cutoff
    reach: tuple[float, float]  # Å, the limits of that cutoff
    orders: int  # 2 leaves out the quadrupoles
    # Bond orders stay if they lower the squared error by the time that they add, to this power.
    price: float
    dampings: tuple[float, ...]  # of the steps that fit the products. Without any there are none


MOMENT_TRADEOFFS = {
    "speed": MomentTradeoff(24, (4.5, 6.0), 2, 1.0, ()),
    "balanced": MomentTradeoff(36, (5.2, 6.8), 3, 0.5, (0.01, 0.01, 0.03, 0.1)),
    "accuracy": MomentTradeoff(120, (6.5, 8.0), 3, 0.25, (0.01, 0.01, 0.03, 0.03, 0.1)),
}


@dataclass(frozen=True)
class CorrectionPlan:
    """Says which corrections a fit makes, and what they cost in MD.

    Attributes:
        lean_space: The plain form with no bond order, unless the project wants those kept.
        moment_work: The time for a neighbour in the moments, beside that for one in the pair terms
            or for one triplet.
        sampled_atoms: About so many atoms are enough to count that work.
    """

    form: str
    tradeoff: MomentTradeoff
    prior: float
    nonbonded: Nonbonded
    pairs: Mask  # (types, types): those that may have corrections
    centres: Mask  # the types that may have moments of their own
    guard: list[Target]
    targets: list[Target]
    lean_space: ParameterSpace | None
    moment_work: float = 2.0
    sampled_atoms: int = 1000

    def reach(self, model: ForceField, systems: Sequence[System]) -> float:
        """Returns the moments' cutoff in Å, from the density, or else the shortest allowed."""
        cells = filter(is_bulk, (x.frame for x in systems[:: len(systems) // 50 + 1]))
        densities = [len(frame) / frame.volume for frame in cells] or [math.inf]
        radius = (self.tradeoff.neighbours / (4 / 3 * math.pi * np.median(densities))) ** (1 / 3)
        return min(round(float(np.clip(radius, *self.tradeoff.reach)), 1), model.nonbonded.r_outer)

    def price(self, model: ForceField, systems: Sequence[System]) -> float:
        """Returns the factor on the squared error of a model, for its time in MD."""
        every = sum(len(system.frame) for system in systems) // self.sampled_atoms + 1
        reach = self.reach(model, systems)
        cells = [system for system in systems if system.frame.periodic][::every]
        work = sum(_work(model, system, reach, self.moment_work) for system in cells)
        return (1 + work) ** self.tradeoff.price


def plan_corrections(
    settings: Settings, request: ModelRequest, problem: "Problem", targets: list[Target],
    lean_space: Callable[[], ParameterSpace],
) -> CorrectionPlan:  # fmt: skip
    """Decides which corrections to fit. `targets` are the plain problem's, beside the guard."""
    model = problem.space.model(problem.space.centre)
    frames = [example.system.frame for example in problem.examples]
    dense, nonbonded = any(frame.periodic for frame in frames), model.nonbonded
    if request.tradeoff is None and not model.molecules:
        nonbonded = nonbonded_for(UNDER_CORRECTIONS, frames, False, request.nonbonded)
    bare = np.array([kind.label is None for kind in model.types.values()])
    pairs = np.logical_or.outer(bare, bare)  # among themselves, molecules stay OPLS-AA's
    # Moments on a molecule's other atoms would cost time, and give MD false wells to find.
    binding = bare | np.isin(model.type_names, model.reactive_types)
    if not dense:  # of a liquid, clusters show only the atoms that bind
        pairs &= np.outer(binding, binding)
    elif request.refit_bonded == "ions":
        solvent = np.isin(model.type_names, list(request.solvent_types(model)))
        pairs = ~np.outer(solvent, solvent) & ~_like_ions(model, request, solvent)
        binding &= [kind.element != "H" or not kind.label for kind in model.types.values()]
    elif request.refit_bonded and model.molecules:
        pairs, binding = np.ones_like(pairs), np.ones_like(binding)
        nonbonded = replace(nonbonded, special_lj=_listed(nonbonded.special_lj))
    # Clusters alone show no cost to save.
    lean = lean_space() if dense and not asks_for_bond_orders(request) else None
    walls = Guard(problem.settings.guard).targets(model)
    assert settings.model is not None
    form, tradeoff = settings.model.form, MOMENT_TRADEOFFS[settings.model.tradeoff]
    return CorrectionPlan(
        form, tradeoff, settings.fit.prior, nonbonded, pairs, binding, walls, targets, lean
    )


def _like_ions(model: ForceField, request: ModelRequest, solvent: Mask) -> Mask:
    """The pairs of types in molecular ions of one sign. They meet too seldom to be fitted."""
    signs = {
        name: np.sign(round(total_charge(molecule, request.label_charge)))
        for molecule in model.molecules
        for name in molecule.type_names
    }
    by_type = np.array([signs.get(name, 0) for name in model.types]) * ~solvent
    return np.asarray(np.outer(by_type, by_type) > 0)


def _listed(weights: tuple[float, float, float]) -> tuple[float, float, float]:
    first, second, third = (weight or BARELY_LISTED for weight in weights)
    return first, second, third


def _work(model: ForceField, system: System, reach: float, moment_work: float) -> float:
    pairs, tersoff = system.pairs(model.cutoff()), model.term(Tersoff)
    names = np.array(system.type_names)
    centre, partner = names[pairs.i], names[pairs.j]

    def counts(i: str, j: str, k: str) -> np.ndarray:
        entry = tersoff.entry(i, j, k)
        near = (centre == i) & (partner == k) & (pairs.distance < entry["R"] + entry["D"])
        return np.bincount(pairs.i[near], minlength=len(names))

    bonds = {(i, j): counts(i, j, j) for i, j, _ in tersoff.triplets()}
    triplets = sum(bonds[i, j] @ counts(i, j, k) for i, j, k in tersoff.triplets())
    of_bonds = NEW_BOND * sum(x.sum() for x in bonds.values())
    return float(len(pairs) + moment_work * (pairs.distance < reach).sum() + triplets + of_bonds)
