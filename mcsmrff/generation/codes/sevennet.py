"""Labels from SevenNet's networks. Its wheel holds some of them, and it downloads the others."""

from importlib.util import find_spec
from typing import Any

from packaging.specifiers import SpecifierSet

from mcsmrff.generation.codes.labeller import SetupError
from mcsmrff.generation.codes.neural import NeuralPotential
from mcsmrff.settings.method import MethodSettings

INSTALL = "pip install 'sevenn>=0.11', which takes 6 GB with PyTorch"
# The versions whose inner layout `sevennet_convolution` was written for.
KNOWN_VERSIONS = SpecifierSet(">=0.11,<0.14")


def is_installed() -> bool:
    """Says whether the extra `sevennet` is there."""
    return find_spec("sevenn") is not None


class SevenNet(NeuralPotential):
    """Labels with the checkpoint that a method names, by default with `7net-l3i5`."""

    family = "SevenNet"

    def __init__(self, method: MethodSettings | str = "sevennet") -> None:
        if not is_installed():
            raise SetupError(f"SevenNet is the extra `sevennet`. Install it: {INSTALL}.")
        super().__init__(MethodSettings.model_validate(method))

    def load(self, on_gpu: bool) -> Any:
        """Returns sevenn's calculator. On a CPU its convolutions run in our kernels."""
        import sevenn
        from sevenn.calculator import SevenNetCalculator

        device = "cuda" if on_gpu else "cpu"
        try:
            calculator = SevenNetCalculator(self.level, device=device, modal=self.modal)
        except OSError as error:
            raise SetupError(
                f"{self.level} could not be downloaded: {error}. Run this once with a network, or "
                "take 7net-l3i5, which needs none."
            ) from None
        if not on_gpu and KNOWN_VERSIONS.contains(sevenn.__version__, prereleases=False):
            from mcsmrff.generation.codes.sevennet_convolution import replace_convolutions

            replace_convolutions(calculator.model)
        return calculator
