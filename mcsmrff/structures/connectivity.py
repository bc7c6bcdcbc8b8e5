"""The name by which `refinement` still imports `Makeup`."""

from mcsmrff.structures.makeup import Makeup

SeedConnectivity = Makeup
