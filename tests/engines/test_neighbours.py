import numpy as np
import pytest
from samples import awkward_cells

from mcsmrff.structures import neighbours

CELLS = awkward_cells()


@pytest.mark.parametrize("name", CELLS)
def test_the_lean_search_of_large_frames_gives_the_same_pairs(name, monkeypatch):
    usual = neighbours.find_pairs(CELLS[name], 6.0)
    monkeypatch.setattr(neighbours, "LARGE_FRAME", 1)
    lean = neighbours.find_pairs(CELLS[name], 6.0)
    for column, values in vars(usual).items():
        np.testing.assert_allclose(getattr(lean, column), values, atol=1e-12)
