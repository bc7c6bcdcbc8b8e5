"""The runner of simulations: what it saves, and what it goes on from."""

import subprocess
import sys

KEY = """
from ase.build import bulk
from mcsmrff import load_model
from mcsmrff.dynamics.saved_work import digests_of
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.states import kinds
from mcsmrff.states.stability import Holding
from mcsmrff.states.state import State
from mcsmrff.structures.frame import Frame

every = [*kinds.GIVEN.values(), *kinds.DERIVED.values(), kinds.DISORDERED_CRYSTAL]
frame, model = Frame.from_atoms(bulk("Si")), load_model("si-sw-1985")
states = [State("Si", frame, model, kind, 300, 1) for kind in every]
print(*digests_of([Holding(state, ValidateSettings()) for state in states]))
"""


def test_each_kinds_run_has_its_own_key_and_the_same_in_another_process():
    first, second = (subprocess.check_output([sys.executable, "-c", KEY]).split() for _ in range(2))
    assert first == second and len(set(first)) == len(first) == 13
