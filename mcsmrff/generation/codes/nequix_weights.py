"""A program that downloads a model of Nequix, or converts its weights for PyTorch."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

from mcsmrff.formats.output import write_file


def download(name: str, timeout: float = 60.0) -> bytes:
    """Returns the weights of that model, from where its package says they are."""
    from nequix.calculator import NequixCalculator

    with urlopen(NequixCalculator.URLS[name], timeout=timeout) as response:
        return bytes(response.read())


def convert(path: str) -> bytes:
    """Returns those weights as the package's PyTorch back end stores them."""
    from nequix.model import load_model
    from nequix.torch_impl.model import save_model
    from nequix.torch_impl.utils import convert_model_jax_to_torch

    with TemporaryDirectory() as scratch:
        converted = Path(scratch) / "model.pt"
        save_model(converted, *convert_model_jax_to_torch(*load_model(path, False), False))
        return converted.read_bytes()


if __name__ == "__main__":
    os.environ["JAX_PLATFORMS"] = "cpu"
    task, source, target = sys.argv[1:]
    write_file(Path(target), download(source) if task == "download" else convert(source))
