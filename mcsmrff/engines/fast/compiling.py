"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from mcsmrff.locations import cache_folder
from mcsmrff.progress import logger

# Fused multiply-adds and nothing else of fast-math: sums keep their order and NaN stays NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@cache
def _kernel_folder() -> str:
    """Named after all kernel sources, as Numba notices a change in a kernel's own file only."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    return str(cache_folder() / "kernels" / digest.hexdigest()[:12])


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _kernel_folder()
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It allocates nothing, so it skips reference counting."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


class _CompilationNotice(event.Listener):
    told = False

    def on_start(self, compilation: Any) -> None:
        if not self.told and compilation.data["dispatcher"].__module__.startswith(__package__):
            logger.info("Compiling parts of the fast engine, in under a minute. They are kept.")
            self.told = True

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
