"""What each term's module of guesses offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mcsmrff.forcefield.guesses.pair_distances import PairDistances
from mcsmrff.forcefield.guesses.request import ModelRequest
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.opls import OplsTable
from mcsmrff.forcefield.parameters import Parametrisation
from mcsmrff.forcefield.system import System
from mcsmrff.forcefield.term import Key
from mcsmrff.structures.molecules import Molecule


@dataclass(frozen=True)
class Solvent:
    """OPLS-AA molecules that join a finished model. `systems` hold them, and are typed."""

    new_types: dict[str, AtomType]
    molecules: list[Molecule]
    systems: list[System]
    table: OplsTable


@dataclass(frozen=True)
class TermGuesses:
    add_parameters: Callable[[Parametrisation, ModelRequest, PairDistances], None]
    # For `model.start`: the values of parameters that reach the table only through a formula.
    underlying_values: Callable[[ForceField, Parametrisation], dict[str, float]] | None = None
    # The entries that a solvent adds. Without this, the term does not act on a solvent.
    solvent_entries: Callable[[ForceField, Solvent], dict[Key, Sequence[float]]] | None = None
