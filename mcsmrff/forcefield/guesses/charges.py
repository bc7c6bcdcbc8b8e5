"""Charges: one scale on the ions' and the molecules' totals, and on request one shift per type."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import qr

from mcsmrff.arrays import Floats
from mcsmrff.forcefield.charges import hydrogens_on_carbon, shares, type_counts
from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.guesses.term_guesses import Solvent, TermGuesses
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.parameters import (
    Formula,
    Parameter,
    Parametrisation,
    linear,
    parameter_name,
)
from mcsmrff.forcefield.term import Key
from mcsmrff.forcefield.terms.nonbonded import Coulomb
from mcsmrff.progress import logger
from mcsmrff.structures.molecules import formula_of

SCALE = "charge_scale"


def add_charges(
    parametrisation: Parametrisation, request: ModelRequest, distances: PairDistances
) -> None:
    """A neutral formula stays neutral, and a neutral molecule keeps OPLS-AA's charges."""
    base = parametrisation.base
    formal = {name: request.formal_charge(kind) for name, kind in base.types.items()}
    parametrisation.parameters[SCALE] = _scale(base, distances)
    parametrisation.base = replace(base, notes=base.notes | {"formal_charges": formal})
    parametrisation.noted.append(SCALE)
    factors = {name: {SCALE: rate} for name, rate in _scaling_rates(base, formal).items()}
    for free, (moves, shift) in _shifts(base, request, distances, formal).items():
        shift_name = parametrisation.add("coulomb", (free,), {"shift": shift})["shift"]
        for name, move in moves.items():
            factors[name][shift_name] = move

    template = parametrisation.template(Coulomb)
    for name, value in formal.items():
        charge = replace(linear(value, (value - 2, value + 2), 0.3), fixed=True)
        if used := {source: factor for source, factor in factors[name].items() if factor}:
            formula = partial(_affine, value - used.get(SCALE, 0.0), tuple(used.values()))
            charge = replace(charge, fixed=False).taken_from(Formula(formula, tuple(used)))
        template.set((name,), parametrisation.add("coulomb", (name,), {"charge": charge}))


def _scale(
    base: ForceField, distances: PairDistances, *, least_in_solution: float = 0.7
) -> Parameter:
    """Returns the parameter that scales the formal charges.

    Dense matter screens its ions. In vacuum nothing does, and they part with whole charges.

    Args:
        least_in_solution: Electrons screen a dissolved ion by about 1/n of its solvent. A covalent
            solid in the same fit would take the scale lower, and leave like ions free to meet.
    """
    if _all_in_vacuum(base, distances):
        return linear(0.97, (0.0, 1.0), 0.05, (0.9, 1.0))
    if distances.solvent and not distances.clusters_only:
        return linear(0.8, (least_in_solution, 1.0), 0.3, (least_in_solution, 1.0))
    return linear(0.8, (0.0, 1.0), 0.3, (0.5, 1.0))


def _all_in_vacuum(base: ForceField, distances: PairDistances) -> bool:
    return base.nonbonded.vacuum_clusters and distances.clusters_only


def _shifts(
    base: ForceField,
    request: ModelRequest,
    distances: PairDistances,
    formal: dict[str, float],
    *,
    largest_shift: float = 0.4,
    most_shared: float = 0.6,
) -> dict[str, tuple[dict[str, float], Parameter]]:
    """Returns, for each independent type, how all charges move with it, and its parameter.

    Args:
        largest_shift: In e, of a type's charge, which keeps it near its listed one.
        most_shared: The share of its formal charge that an ion in a complex may give up.
    """
    names = list(formal)
    frames: Floats = np.unique(
        [np.bincount(x.type_indices, minlength=len(names)) for x in distances.systems], axis=0
    ).astype(float)
    neutral = frames[np.abs(frames @ list(formal.values())) < 0.5]
    kept = np.vstack([type_counts(base.molecules, names), neutral if len(neutral) else frames])
    shifts = {}
    for free, moves in _moves_keeping(kept, names, _movable_types(base, request, distances)):
        spread = 0.3 if base.types[free].label is None else 0.2
        shifts[free] = moves, linear(0.0, (-largest_shift, largest_shift), spread)
    named = any(name.startswith(("charge", "coulomb")) for name in request.overrides)
    if request.fit_charges == "auto" and not named and _all_in_vacuum(base, distances):
        # Ions that never part share their charge, as lead and chlorine do within PbCl3⁻.
        ions = [name for name, kind in base.types.items() if kind.label is None and formal[name]]
        for free, moves in _moves_keeping(frames, names, ions):
            shares_moved = [move / formal[name] for name, move in moves.items()]
            if min(shares_moved) * max(shares_moved) > 0:  # all shrink together
                limit = -most_shared / max(shares_moved, key=abs)
                low, high = sorted((0.0, limit))
                shifts[free] = moves, linear(limit / 2, (low, high), abs(limit) / 2, (low, high))
    return shifts


def _affine(constant: float, factors: tuple[float, ...], *values: complex) -> complex:
    return constant + sum(factor * x for factor, x in zip(factors, values, strict=True))


def _scaling_rates(base: ForceField, formal: dict[str, float]) -> dict[str, float]:
    """d(charge)/d(scale) for each type."""
    labelled = {name: formal[name] for name, kind in base.types.items() if kind.label}
    if not labelled:
        return formal
    totals = type_counts(base.molecules, list(labelled)) @ list(labelled.values())
    for molecule, total in zip(base.molecules, totals, strict=True):
        if abs(total - round(total)) > 0.005:
            logger.warning(
                "the charges of %s add up to %+.3f. Check its labels and model.charges.",
                *(formula_of(molecule.symbols), total),
            )
    return formal | shares(base.molecules, labelled, totals.round().tolist())


def _movable_types(base: ForceField, request: ModelRequest, distances: PairDistances) -> list[str]:
    """Returns the types whose charges may shift.

    By default they are the polar types of a refitted ion that Tersoff acts on, and no solvent's.
    """
    if request.fit_charges == "by_type":
        return list(base.types)
    if request.fit_charges == "scale" or not request.refit_bonded:
        return []
    reacting, kept = set(), hydrogens_on_carbon(base.molecules) | distances.solvent
    for names in (set(molecule.type_names) for molecule in base.molecules):
        if names & set(distances.reactive):
            reacting |= names
        else:
            kept |= names
    return [name for name in base.types if name in reacting - kept]


def _moves_keeping(
    counts: Floats, names: list[str], movable: list[str]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Yields, for each independent type, the move of all that keeps each row's total."""
    if not movable:
        return
    kept = counts[:, [names.index(name) for name in movable]]
    order, rank = qr(kept, mode="r", pivoting=True)[1], np.linalg.matrix_rank(kept)
    bound = order[:rank]
    for free in order[rank:]:
        moves = -np.linalg.lstsq(kept[:, bound], kept[:, free])[0]
        others = {movable[n]: float(x) for n, x in zip(bound, moves, strict=True) if abs(x) > 1e-12}
        yield movable[free], {movable[free]: 1.0, **others}


def underlying_values(start: ForceField, parametrisation: Parametrisation) -> dict[str, float]:
    """The scale and shifts that come nearest to the start's charges."""
    wanted, rows = [], []
    for (name,), (charge,) in start.term(Coulomb).entries().items():
        parameter = parametrisation.parameters.get(parameter_name("coulomb", (name,), "charge"))
        if parameter and isinstance(formula := parameter.source, Formula):
            unit = np.eye(len(formula.inputs))
            constant = formula.function(*0 * unit[0]).real
            rates = [formula.function(*row).real - constant for row in unit]
            rows.append(dict(zip(formula.inputs, rates, strict=True)))
            wanted.append(charge - constant)
    sources = list(dict.fromkeys(source for row in rows for source in row))
    if not sources:
        return {}
    matrix = np.array([[row.get(source, 0.0) for source in sources] for row in rows])
    return dict(zip(sources, np.linalg.lstsq(matrix, wanted)[0].tolist(), strict=True))


def solvent_entries(model: ForceField, solvent: Solvent) -> dict[Key, Sequence[float]]:
    """Returns the new types' charges.

    They scale each new molecule's total as the fit scaled the ions'.
    """
    new, molecules, table = solvent.new_types, solvent.molecules, solvent.table
    listed = {name: table.atom(kind.label).charge for name, kind in new.items()}
    fitted, original = dict(listed), dict(listed)
    for name, kind in model.types.items():
        fitted[kind.name] = model.term(Coulomb).entry(name)["charge"]
        entry = table.get(kind.label)
        original[kind.name] = entry.charge if entry else fitted[kind.name]
    counts = type_counts(molecules, list(fitted))
    formal = counts @ list(original.values())
    wanted = formal + (model.notes.get(SCALE, 1.0) - 1) * formal.round()
    changes = (wanted - counts @ list(fitted.values())).round(12)
    moves = shares(molecules, listed, changes.tolist()) if new else {}
    return {(name,): [listed[name] + moves[name]] for name in new}


GUESSES = TermGuesses(add_charges, underlying_values, solvent_entries)
