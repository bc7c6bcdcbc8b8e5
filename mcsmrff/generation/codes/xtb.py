"""Labels from xTB, through tblite."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from ase.units import kB

from mcsmrff.arrays import Floats
from mcsmrff.generation.cache import digest
from mcsmrff.generation.codes.labeller import Labeller, Unconverged, with_labels
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.elements import atomic_number
from mcsmrff.structures.frame import VOIGT, Frame
from mcsmrff.structures.neighbours import periodic_basis, periodic_heights
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

# Mixer damping, and electronic temperatures in K that each start from the last one's charges.
# All attempts end at the same temperature, so all labels lie on one energy surface.
ATTEMPTS = (
    (0.4, (300,)),
    (0.2, (10_000, 5000, 2500, 1200, 600, 300)),
    (0.05, tuple(round(300 * 1.3**step) for step in range(17, -1, -1))),
)
HEAVIEST_ELEMENT = 86


class Xtb(Labeller):
    """Labels with GFN1-xTB or GFN2-xTB, at an electronic temperature of 300 K."""

    poor_for_solids = True

    def __init__(self, level: str) -> None:
        self.name = level
        self.identity = ["xtb", level]
        self.settings = {"code": "xTB", "level": level}

    def fault(self, frame: Frame) -> str | None:
        if heavy := [x for x in frame.symbols if atomic_number(x) > HEAVIEST_ELEMENT]:
            return f"{self.name} has no parameters for {heavy[0]}"
        return super().fault(frame)

    def key(self, frame: Frame) -> str:
        """Names a result in the cache, apart from those of a cell that tblite once got wrong."""
        return digest(super().key(frame), "tblite 0.8") if frame.periodic else super().key(frame)

    def calculate(self, frame: Frame) -> Frame:
        from tblite.exceptions import TBLiteRuntimeError

        for damping, temperatures in ATTEMPTS:
            try:
                result = self._converge(frame, damping, temperatures)
            except TBLiteRuntimeError as error:
                reason = str(error)
                continue
            return _labelled(frame, result)
        raise Unconverged(f"{self.name} failed, also with damping and annealing: {reason}")

    def _converge(self, frame: Frame, damping: float, temperatures: tuple[int, ...]) -> Any:
        from tblite.interface import Calculator

        closed = closed_or_isolated(frame)
        calculator = Calculator(
            self.name,
            np.array([atomic_number(symbol) for symbol in frame.symbols]),
            frame.positions / ANGSTROM_PER_BOHR,
            charge=total_charge(frame),
            uhf=multiplicity(frame) - 1,
            lattice=closed.cell / ANGSTROM_PER_BOHR,
            periodic=np.array(closed.pbc),
        )
        calculator.set("verbosity", 0)
        calculator.set("mixer-damping", damping)
        result = None
        for temperature in temperatures:
            calculator.set("temperature", temperature * kB / EV_PER_HARTREE)
            result = calculator.singlepoint(result)
        return result


def _labelled(frame: Frame, result: Any) -> Frame:
    virial = result["virial"][VOIGT[0], VOIGT[1]] * EV_PER_HARTREE
    return with_labels(
        frame,
        energy=float(result["energy"]) * EV_PER_HARTREE,
        forces=-result["gradient"] * EV_PER_HARTREE / ANGSTROM_PER_BOHR,
        stress=lambda: virial / frame.volume,
    )


def closed_or_isolated(frame: Frame) -> Frame:
    """Closes a slab's or a wire's cell, for codes that are periodic in all directions or none."""
    return replace(frame, cell=closed_cell(frame), pbc=(True,) * 3) if frame.periodic else frame


def closed_cell(frame: Frame, vacuum: float = 20.0) -> Floats:
    """Returns the cell for codes that are periodic in all three directions.

    Each open one gets a `vacuum` in Å, across which the images barely feel each other.
    """
    basis = periodic_basis(frame)
    depths = np.ptp(frame.positions @ np.linalg.inv(basis), axis=0)
    return basis * np.where(frame.pbc, 1.0, depths + vacuum)[:, None]


def repeat_for_one_k_point(frame: Frame, thinnest: float = 8.0) -> list[int]:
    """Says how often the cell must be repeated before the Γ point alone describes it.

    That takes `thinnest` Å between opposite faces.
    """
    heights = periodic_heights(frame)
    return [math.ceil(thinnest / x) for x in np.where(frame.pbc, heights, thinnest)]
