"""Static properties of crystals and molecules, from relaxations in LAMMPS."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import gcd

import numpy as np
from scipy.linalg import null_space

from mcsmrff.engines import predict
from mcsmrff.engines.hessian import hessian
from mcsmrff.engines.lammps.export import large_enough
from mcsmrff.engines.lammps.relaxation import Collapse, relaxed
from mcsmrff.engines.lammps.session import LammpsError, Session
from mcsmrff.fitting.covariance import Covariance
from mcsmrff.forcefield.extrapolation import extrapolation_grade
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties.elastic import ElasticTensor, named_moduli
from mcsmrff.properties.phonons import WAVENUMBER
from mcsmrff.structures.crystals import (
    at_least,
    constituents,
    isolated_parts,
    lattice_of,
    lowest_lattices,
    strained,
    without,
)
from mcsmrff.structures.frame import Frame
from mcsmrff.validation import error_bars
from mcsmrff.validation.stability import SMALLEST_BOX
from mcsmrff.validation.states import State

UNSETTLED = 1e-3  # eV/Å
LARGEST_CELL, LARGEST_MOLECULE = 300, 60  # atoms; larger structures are only run in MD


@dataclass
class Properties:
    """In eV, Å, GPa and 1/cm. All of it is plain data."""

    structure: str
    values: dict[str, float] = field(default_factory=dict)
    equation_of_state: list[list[float]] = field(default_factory=list)  # volume and energy per atom
    frequencies: list[float] = field(default_factory=list)  # negative for imaginary ones
    competing_lattices: dict[str, float] = field(default_factory=dict)  # eV/atom above this crystal
    energy: float | None = None  # relaxed, per atom
    # By property, and for `energy`: its change under each independent change of the parameters.
    changes: dict[str, list[float]] = field(default_factory=dict)
    extrapolation: float | None = None  # the grade of the relaxed structure
    unsettled: bool = False
    failure: str | None = None


def measure_properties(session: Session, state: State, covariance: Covariance | None) -> Properties:
    covariance = covariance if covariance and covariance.suits(session.model) else None
    result, frame = Properties(state.name), build_system(session.model, state.frame).frame
    try:
        if state.kind.name == "crystal" and len(frame) <= LARGEST_CELL:
            _of_crystal(session, frame, result, covariance)
        elif not frame.periodic and len(frame) <= LARGEST_MOLECULE:
            _of_molecule(session, frame, result, covariance)
    except LammpsError as error:
        result.failure = f"LAMMPS stopped during the relaxation: {error.reason}"
    except Collapse as error:
        result.failure = str(error)
    return result


def _energy(frame: Frame) -> float:
    assert frame.energy is not None
    return frame.energy


def _add_energies(
    session: Session, frame: Frame, result: Properties, covariance: Covariance | None
) -> None:
    result.energy = _energy(frame) / len(frame)
    model = session.model
    if model.trained_on:
        result.extrapolation = extrapolation_grade(model, build_system(model, frame))
    if covariance:
        result.changes["energy"] = covariance.energy_changes(
            model, [(frame, 1 / len(frame))]
        ).tolist()
    parts, counts = zip(*isolated_parts(frame), strict=True)
    if frame.periodic or sum(counts) > 1:
        apart = np.dot([_energy(part) for part in predict(session.model, parts, "numpy")], counts)
        result.values["cohesive energy"] = float(apart / len(frame) - result.energy)
        if covariance:
            of_parts = covariance.energy_changes(model, isolated_parts(frame)) / len(frame)
            result.changes["cohesive energy"] = (of_parts - result.changes["energy"]).tolist()


def _of_crystal(
    session: Session, given: Frame, result: Properties, covariance: Covariance | None
) -> None:
    model, values = session.model, result.values
    crystal = relaxed(session, given, with_cell=True)
    loaded = large_enough(model, build_system(model, given)).frame
    copies = np.linalg.norm(loaded.cell, axis=1) / np.linalg.norm(given.cell, axis=1)
    unit = replace(given, cell=crystal.cell / copies.round()[:, None])
    values |= dict(zip("abc", lattice_of(unit).tolist(), strict=True))
    _add_energies(session, crystal, result, covariance)

    if np.abs(crystal.forces).max() > UNSETTLED:  # type: ignore[arg-type]
        result.unsettled = True  # its stresses would drown those of a small strain
        return
    swollen = [
        relaxed(session, strained(crystal, x * np.repeat([1, 0], 3)))
        for x in np.linspace(-0.02, 0.02, 7)
    ]
    result.equation_of_state = [[x.volume / len(x), _energy(x) / len(x)] for x in swollen]
    moduli = ElasticTensor.relaxed(crystal, partial(relaxed, session)).value()
    values |= {name: float(value) for name, value in named_moduli(moduli).items()}
    vacancies = _vacancy_parts(session, crystal)
    values["vacancy energy"] = sum(factor * _energy(frame) for frame, factor in vacancies)
    if covariance and covariance.factor.size:
        result.changes["vacancy energy"] = covariance.energy_changes(model, vacancies).tolist()
        if len(crystal) <= error_bars.MOST_ATOMS:
            for name, changes in error_bars.crystal_changes(model, covariance, crystal).items():
                result.changes[name] = (changes * (values[name] if name in "abc" else 1)).tolist()
    if len(set(crystal.symbols)) == 1:
        result.competing_lattices = _competing_lattices(session, crystal)


def _vacancy_parts(session: Session, crystal: Frame) -> list[tuple[Frame, float]]:
    """Returns the frames and factors for a formula unit's vacancies, each alone.

    The unit joins the crystal.
    """
    large = relaxed(session, at_least(crystal, SMALLEST_BOX))
    kinds = constituents(large)
    units_in_cell = gcd(*map(len, kinds))
    parts = [(large, 1 / units_in_cell)]
    for copies in kinds:
        holed = without(large, copies[0])
        share = len(copies) / units_in_cell
        parts += [(relaxed(session, holed), share), (large, -share)]
    return parts


def _competing_lattices(session: Session, crystal: Frame) -> dict[str, float]:
    lattices, own = lowest_lattices(crystal, partial(predict, session.model)), _energy(crystal)
    return {name: _energy(x) / len(x) - own / len(crystal) for name, x in lattices.items()}


def _of_molecule(
    session: Session, given: Frame, result: Properties, covariance: Covariance | None
) -> None:
    molecule = relaxed(session, given)
    _add_energies(session, molecule, result, covariance)
    before, after = (x.positions - x.positions.mean(axis=0) for x in (given, molecule))
    # The best rotation is not unique for a straight molecule, but the distance that it leaves is.
    left, _, right = np.linalg.svd(after.T @ before)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    result.values["RMS shift on relaxing"] = float(
        np.sqrt(((after @ left @ right - before) ** 2).sum(axis=1).mean())
    )

    names = build_system(session.model, molecule).type_names
    root_masses = np.sqrt([session.model.types[name].mass for name in names])[:, None]
    weighted = hessian(session.model, molecule, "numpy") / np.outer(
        *[np.repeat(root_masses, 3)] * 2
    )
    rigid = [root_masses * np.broadcast_to(axis, after.shape) for axis in np.eye(3)]
    rigid += [root_masses * np.cross(axis, after) for axis in np.eye(3)]
    internal = null_space(np.reshape(rigid, (6, -1)), rcond=1e-3)
    squares = np.linalg.eigvalsh(internal.T @ weighted @ internal)
    result.frequencies = (WAVENUMBER * np.sign(squares) * np.sqrt(np.abs(squares))).tolist()
