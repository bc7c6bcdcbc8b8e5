"""Labels from SevenNet, a neural potential trained on PBE crystals. Its wheel holds the weights."""

import contextlib
import ctypes
import io
import warnings
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from ase import Atoms
from packaging.specifiers import SpecifierSet

from mcsmrff.generation.codes.labeller import Labeller, SetupError, with_labels
from mcsmrff.generation.codes.xtb import closed_cell, closed_or_isolated
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.elements import atomic_number
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs

INSTALL = "pip install 'sevenn>=0.11', which takes 6 GB with PyTorch"
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4  # options of glibc's allocator
UNKNOWN_ELEMENTS = {*range(84, 89), *range(95, 119)}  # the Materials Project has none of these
WITH_HUBBARD_U = {"V", "Cr", "Mn", "Fe", "Co", "Ni", "Mo", "W"}  # there, beside O or F
# The versions whose inner layout `sevennet_convolution` was written for.
KNOWN_VERSIONS = SpecifierSet(">=0.11,<0.14")
DAMPINGS = {"D3": "d3zero", "D3BJ": "d3bj"}


def is_installed() -> bool:
    return find_spec("sevenn") is not None


class SevenNet(Labeller):
    """Labels with one of SevenNet's networks, and with PBE's `dispersion` if one is named."""

    coulomb_width = 3.0  # at which point charges best follow its energies and forces in water

    def __init__(self, level: str, dispersion: str | None = None) -> None:
        if not is_installed():
            raise SetupError(f"SevenNet is the extra `sevennet`. Install it: {INSTALL}.")
        self.name = f"SevenNet {level}" + (f" and {dispersion}" if dispersion else "")
        # The last part keeps out cached labels with a three-body term or a wrapped slab.
        self.identity = ["sevennet", level, *([dispersion, "two-body"] if dispersion else [])]
        self.settings = {"level": level, "dispersion": dispersion or "none"}
        self._level, self._dispersion = level, dispersion

    def fault(self, frame: Frame) -> str | None:
        if total_charge(frame):
            return (
                f"its charge is {total_charge(frame):+d}, and SevenNet knows no total charge, so "
                "it would label the neutral structure"
            )
        if multiplicity(frame) != multiplicity(replace(frame, multiplicity=None)):
            return "it has a spin state of its own, which SevenNet cannot be told"
        if unknown := [x for x in frame.symbols if atomic_number(x) in UNKNOWN_ELEMENTS]:
            return f"SevenNet was not trained on {unknown[0]}"
        return super().fault(frame)

    def doubt(self, frame: Frame) -> str | None:
        """Says where the network's training set is known to mislead for this frame, or None."""
        elements, doubts = set(frame.symbols), []
        if (metals := sorted(WITH_HUBBARD_U & elements)) and {"O", "F"} & elements:
            doubts.append(
                f"SevenNet learnt the oxides and fluorides of {' and '.join(metals)} from PBE+U, "
                "and other matter from plain PBE. Energies between the two, as of reduction, are "
                "unreliable"
            )
        if "Yb" in elements and len(elements) > 1:  # the metal itself is divalent
            doubts.append(
                "SevenNet learnt Yb as divalent. A compound of Yb(III) comes out too large, YbN "
                "by 3%"
            )
        return ". ".join(doubts) or None

    def preload(self) -> None:
        with contextlib.suppress(SetupError):  # a worker reports it
            _calculator(self._level)

    def seconds(self, frame: Frame, reach: float = 5.0, per_neighbour: float = 5e-5) -> float:
        """Guesses a label's time, from the neighbours within the network's `reach` in Å."""
        return per_neighbour * (len(frame) + len(find_pairs(frame, reach)))

    def calculate(self, frame: Frame) -> Frame:
        """Labels the frame in a closed cell, as the network and D3 know no open direction."""
        atoms = replace(frame, cell=closed_cell(frame), pbc=(True,) * 3).to_atoms()
        atoms.calc = _calculator(self._level)
        _prepare_worker()
        parts = [atoms]
        if self._dispersion:  # dftd3 wraps atoms along all three vectors, if any is periodic
            parts.append(_with_d3(closed_or_isolated(frame), self._dispersion))
        return with_labels(
            frame,
            energy=sum(float(x.get_potential_energy()) for x in parts),
            forces=np.sum([x.get_forces() for x in parts], axis=0, dtype=float),
            stress=lambda: np.sum([x.get_stress() for x in parts], axis=0, dtype=float),
        )


def _with_d3(frame: Frame, dispersion: str) -> Atoms:
    """Returns the atoms with a calculator of PBE's dispersion correction alone."""
    from dftd3.ase import DFTD3

    atoms = frame.to_atoms()
    atoms.calc = DFTD3(method="PBE", damping=DAMPINGS[dispersion])
    return atoms


@cache
def _calculator(level: str) -> Any:
    """Loads the network, once, as that takes longer than ten frames."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")  # on GPU accelerators that a CPU has no use for
        try:
            import sevenn
            import torch
            from sevenn.calculator import SevenNetCalculator

            threads = torch.get_num_threads()
            torch.set_num_threads(1)  # so no pool of threads starts, which a fork would break
            calculator = SevenNetCalculator(level, device="cpu")
            if KNOWN_VERSIONS.contains(sevenn.__version__, prereleases=False):
                from mcsmrff.generation.codes.sevennet_convolution import replace_convolutions

                replace_convolutions(calculator.model)
            torch.set_num_threads(threads)
            return calculator
        except Exception as error:
            raise SetupError(f"SevenNet does not load: {error}. Reinstall it: {INSTALL}.") from None


@cache
def _prepare_worker() -> None:
    """Takes one thread, and keeps freed memory: mapping its pages anew is slow."""
    import torch

    torch.set_num_threads(1)
    torch._C._set_graph_executor_optimize(False)  # which takes a second, and gains nothing
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(M_MMAP_MAX, 0)
        set_option(M_TRIM_THRESHOLD, 2**31 - 1)
