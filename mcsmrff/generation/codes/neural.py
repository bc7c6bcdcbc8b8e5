"""What the foundation models have in common, as codes that label structures."""

import contextlib
import ctypes
import io
import warnings
from abc import abstractmethod
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mcsmrff.generation.codes.dispersion import with_dispersion
from mcsmrff.generation.codes.labeller import Labeller, SetupError, with_labels
from mcsmrff.generation.codes.xtb import closed_cell
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.settings.method import MethodSettings
from mcsmrff.structures.elements import atomic_number
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs

M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4  # options of glibc's allocator
UNKNOWN_ELEMENTS = {*range(84, 89), *range(95, 119)}  # the Materials Project has none of these

_loaded: dict[str, Any] = {}  # calculators by identity, as loading takes longer than ten frames


class NeuralPotential(Labeller):
    """Labels with a network in PyTorch, on a GPU if there is one, and with any `dispersion`."""

    family: str  # for messages
    short_ranged = True

    def __init__(self, method: MethodSettings) -> None:
        self.level, self.modal = method.model_name or "", method.chosen_modal
        self._dispersion, self._functional = method.dispersion, method.functional
        own = [self.level, *filter(None, [self.modal])]
        self.name = f"{self.family} {':'.join(own)}"
        self.name += f" and {method.dispersion}" if method.dispersion else ""
        # The last part keeps out cached labels with a three-body term or a wrapped slab.
        added = [method.dispersion, "two-body"] if method.dispersion else []
        self.identity = [method.code, *own, *added]
        self.settings = {"code": self.family, "level": ":".join(own)}
        self.settings["dispersion"] = method.dispersion or "none"

    @abstractmethod
    def load(self, on_gpu: bool) -> Any:
        """Returns the network as an ASE calculator."""

    def calculator(self) -> Any:
        """Returns that calculator, which each process loads once."""
        if (key := repr(self.identity)) not in _loaded:
            with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
                warnings.simplefilter("ignore")  # on GPU accelerators that a CPU has no use for
                _loaded[key] = self._loaded_on_one_thread()
        return _loaded[key]

    def _loaded_on_one_thread(self) -> Any:
        """With more, a pool of threads would start, which a fork breaks."""
        try:
            import torch

            threads = torch.get_num_threads()
            torch.set_num_threads(1)
            calculator = self.load(_has_gpu())
            torch.set_num_threads(threads)
        except SetupError:
            raise
        except Exception as error:
            raise SetupError(f"{self.name} does not load: {str(error).rstrip('.')}.") from None
        return calculator

    def preload(self) -> None:
        """Loads the network, unless it runs on a GPU, which a forked worker could not share."""
        with contextlib.suppress(SetupError, ImportError):  # a worker reports it
            if _has_gpu():
                self.most_workers = 1
            else:
                self.calculator()

    def fault(self, frame: Frame) -> str | None:
        if total_charge(frame):
            return (
                f"its charge is {total_charge(frame):+d}, and {self.family} knows no total charge, "
                "so it would label the neutral structure"
            )
        if multiplicity(frame) != multiplicity(replace(frame, multiplicity=None)):
            return f"it has a spin state of its own, which {self.family} cannot be told"
        if unknown := [x for x in frame.symbols if atomic_number(x) in UNKNOWN_ELEMENTS]:
            return f"{self.family} was not trained on {unknown[0]}"
        return super().fault(frame)

    def seconds(self, frame: Frame, reach: float = 5.0, per_neighbour: float = 5e-5) -> float:
        """Guesses a label's time on a CPU, from the neighbours within `reach` Å."""
        return per_neighbour * (len(frame) + len(find_pairs(frame, reach)))

    def calculate(self, frame: Frame) -> Frame:
        """Labels the frame in a closed cell, as the networks know no open direction."""
        atoms = replace(frame, cell=closed_cell(frame), pbc=(True,) * 3).to_atoms()
        atoms.calc = self.calculator()
        _prepare_worker()
        energy, forces = float(atoms.get_potential_energy()), np.array(atoms.get_forces(), float)
        labelled = with_labels(frame, energy, forces, lambda: np.array(atoms.get_stress(), float))
        return with_dispersion(labelled, self._dispersion, self._functional)


def _has_gpu() -> bool:
    import torch

    return bool(torch.cuda.device_count())  # `is_available` would start CUDA, and bar a fork


@cache
def _prepare_worker() -> None:
    """Takes one thread, and keeps freed memory: mapping its pages anew is slow."""
    import torch

    torch.set_num_threads(1)
    torch._C._set_graph_executor_optimize(False)  # which takes a second, and gains nothing
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(M_MMAP_MAX, 0)
        set_option(M_TRIM_THRESHOLD, 2**31 - 1)
