"""Compiles the kernels and the plugin ahead of their first use: `python -m mcsmrff.precompilation`.

Without it, the first command that needs each one compiles it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from ase.build import bulk

from mcsmrff.engines import evaluate
from mcsmrff.engines.fast.batch import Batch
from mcsmrff.engines.fast.moment_products import MomentProducts, Primitives
from mcsmrff.engines.lammps.plugin import build_plugin
from mcsmrff.errors import McsmrffError
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.corrections import Multipoles
from mcsmrff.formats.models import load_model
from mcsmrff.generation.codes.sevennet import SevenNet
from mcsmrff.locations import shipped_folder
from mcsmrff.parallel import open_workers
from mcsmrff.settings.parallel import ParallelSettings
from mcsmrff.structures.frame import Frame


def precompile() -> None:
    """Runs each kernel once on a tiny case, and builds the plugin, on all cores."""
    steps = [_mcsmrff_plus, _sevennet, _three_body_forms, _moment_products, _plugin]
    with open_workers(ParallelSettings(), None) as workers:
        list(workers.run(_take, steps))


def _take(shared: None, step: Callable[[], None]) -> None:
    with suppress(McsmrffError):  # what is missing is for `doctor` to explain
        step()


def _mcsmrff_plus() -> None:
    example = shipped_folder("training_sets") / "pbi2_dmf"  # which has every term of that form
    evaluate(example, example / "seeds" / "solution.extxyz")


def _three_body_forms() -> None:
    for name in ("si-sw-1985", "si-mff-1989"):
        evaluate(name, bulk("Si"))


def _moment_products() -> None:
    model = load_model("si-sw-1985")
    batch = Batch([build_system(model, Frame.from_atoms(bulk("Si")))], model.type_names)
    primitives = Primitives(3.0, np.array([[0, 1]]), np.ones((1, 3, Multipoles.splines.count, 1)))
    products = MomentProducts(primitives, batch)
    products.add_forces(0, np.zeros((6, products.energy.shape[1])))


def _sevennet() -> None:
    SevenNet().label(Frame.from_atoms(bulk("Si")))


def _plugin() -> None:
    build_plugin()


if __name__ == "__main__":
    precompile()
