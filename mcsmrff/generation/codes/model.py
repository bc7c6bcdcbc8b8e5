"""Labels from a force field."""

from dataclasses import replace

from mcsmrff.engines import predict
from mcsmrff.formats.forcefield_yaml import forcefield_text
from mcsmrff.formats.models import load_model
from mcsmrff.generation.cache import digest
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.structures.frame import Frame


class Model(Labeller):
    reads_topology = True

    def __init__(self, path: str) -> None:
        self._model = load_model(path)
        self.name = "the force field"
        self.identity = ["model", digest(forcefield_text(replace(self._model, notes={})))]

    def calculate(self, frame: Frame) -> Frame:
        return predict(self._model, [frame])[0]
