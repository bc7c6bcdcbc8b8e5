"""Labels from Nequix's networks. They are published for JAX, and run here in PyTorch.

JAX would compile each new size of cell, for longer than a whole round of labels takes.
"""

import hashlib
import subprocess
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from packaging.specifiers import SpecifierSet

from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.generation.codes.neural import NeuralPotential
from mcsmrff.locations import cache_folder
from mcsmrff.progress import logger
from mcsmrff.settings.method import MethodSettings

INSTALL = "pip install 'nequix>=0.4.5' e3nn torch torch-geometric, which takes 9 GB"
# The versions whose inner layout `nequix_convolution` was written for.
KNOWN_VERSIONS = SpecifierSet(">=0.4.5,<0.5")


def is_installed() -> bool:
    """Says whether the extra `nequix` is there."""
    return all(map(find_spec, ("nequix", "e3nn", "torch_geometric")))


def downloaded_weights(name: str) -> Path:
    """Returns where the package `nequix` keeps a model's weights, once it has them."""
    return Path.home() / ".cache" / "nequix" / "models" / f"{name}.nqx"


class Nequix(NeuralPotential):
    """Labels with the model that a method names, or with its file of `weights`."""

    family = "Nequix"

    def __init__(self, method: MethodSettings) -> None:
        if not is_installed():
            raise SetupError(f"Nequix is the extra `nequix`. Install it: {INSTALL}.")
        super().__init__(method)
        self._weights = Path(method.weights or downloaded_weights(self.level))
        if method.weights:
            if not self._weights.is_file():
                raise SetupError(f"there is no file {self._weights}. Correct `weights`.")
            self.identity.append(_digest_of(self._weights))

    def load(self, on_gpu: bool) -> Any:
        """Returns its calculator, which finds a GPU by itself. On a CPU it gets our kernels."""
        path = self._in_pytorch()
        from nequix.calculator import NequixCalculator

        calculator = NequixCalculator(model_path=path, backend="torch", use_kernel=False)
        if not on_gpu and KNOWN_VERSIONS.contains(metadata.version("nequix"), prereleases=False):
            from mcsmrff.generation.codes.nequix_convolution import replace_convolutions

            replace_convolutions(calculator.model)
        return calculator

    def _in_pytorch(self) -> Path:
        """Returns the converted weights, which the cache folder keeps."""
        if not self._weights.exists():
            logger.info("Downloading %s", self.level)
            remedy = "Run this once with a network, or give its file as `weights`."
            _in_own_process("download", self.level, self._weights, remedy)
        converted = cache_folder() / "models" / f"{_digest_of(self._weights)}.pt"
        if not converted.exists():
            _in_own_process("convert", self._weights, converted, "Is it a model of Nequix?")
        return converted


def _digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:32]


def _in_own_process(task: str, source: str | Path, target: Path, remedy: str) -> None:
    """JAX starts threads, after which this process could no longer fork its workers."""
    command = [sys.executable, "-m", f"{__package__}.nequix_weights", task, source, target]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        reason = done.stderr.strip().rpartition("\n")[2]
        raise SetupError(f"could not {task} {source}: {reason}. {remedy}")
