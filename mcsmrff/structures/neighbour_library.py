"""Imports vesin without PyTorch, which it would load if it could, at seconds for each command."""

import sys

_hidden = "torch" not in sys.modules
if _hidden:
    sys.modules["torch"] = None  # type: ignore[assignment]
try:
    from vesin import NeighborList
finally:
    if _hidden:
        del sys.modules["torch"]

__all__ = ["NeighborList"]
