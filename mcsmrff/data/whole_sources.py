"""Fills in what the sources of a training set leave open, so that a fit need read nothing else."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import beyond_fixed_charges
from mcsmrff.forcefield.system import System
from mcsmrff.formats.stated_weights import stated_weights
from mcsmrff.structures.origins import is_at_rest, lowest_clusters
from mcsmrff.structures.sources import QUANTITIES, Trust, source_of, with_source


@dataclass(frozen=True)
class WholeSources:
    """Gives each label of a set a zero of energy and its full trust.

    Both can depend on the other frames, so they are found for each fit, and never stored.

    Attributes:
        solvent_softness: The factor on the stress of a solution, which yields to pressure many
            times more than a solid does.
        resting_size: The energy error of a solution's cluster at rest counts as if it were shared
            by so many atoms, as those frames decide the reactions.
        cluster_above_crystal: In eV/atom. With one zero of energy, a cluster lies above its crystal
            by less than any cohesion. This decides only for labels that state no zero.
        higher_share: The higher level's frames together weigh this share of all the others, unless
            they are so many that they weigh more already.
    """

    solvent_softness: float = 25.0
    resting_size: float = 1.5
    cluster_above_crystal: tuple[float, float] = (-1.0, 9.0)
    higher_share: float = 1.0

    def of(self, model: ForceField, systems: Sequence[System]) -> list[System]:
        """Returns the systems with whole sources. Apply it once, to frames as they were read."""
        zeros, whole = self._zeros(model, systems), []
        for system, trust in zip(systems, self._trusts(systems), strict=True):
            source = source_of(system.frame)
            update = {"zero": source.zero or zeros[system.frame.periodic], "trust": trust}
            frame = with_source(system.frame, source.model_copy(update=update))
            whole.append(replace(system, frame=frame))
        return whole

    def _trusts(self, systems: Sequence[System]) -> list[Trust]:
        """Joins each source's trust with its frame's weight keys, and with its size in a solution.

        Energies and stresses are compared per atom. In a solution's cell hydrogens do not count,
        as they add little to the error. In its cluster a molecule counts as one atom.
        """
        sources = [source_of(system.frame) for system in systems]
        solution = any(source.classical_atoms for source in sources)
        lowest = set(lowest_clusters([system.frame for system in systems]).values())
        sizes = np.array([len(system.frame) for system in systems])
        higher = np.array([source.higher for source in sources], dtype=bool)
        ratio = sizes[~higher].sum() / max(sizes[higher].sum(), 1)
        emphasis, trusts = dict.fromkeys(QUANTITIES, max(self.higher_share * ratio, 1.0)), []
        for system, source in zip(systems, sources, strict=True):
            frame, classical = system.frame, bool(source.classical_atoms)
            size: float = len(frame) - classical * frame.symbols.count("H")
            if solution and not frame.periodic:
                resting = frame in lowest or is_at_rest(frame)
                size = self.resting_size if resting else len(system.topology.molecules)
            share, stated = (len(frame) / size) ** 2, stated_weights(frame)
            softness = self.solvent_softness if classical else 1.0
            trust = source.trust.times(energy=share, stress=share * softness)
            trust = trust.times(**emphasis) if source.higher else trust
            trusts.append(trust.times(**{x: stated[x] for x in QUANTITIES}))
        return trusts

    def _zeros(self, model: ForceField, systems: Sequence[System]) -> dict[bool, str]:
        """Returns the zero for labels that state none, by whether their frame is periodic.

        They join the stated labels of their own kind, or else those of the other if they fit them.
        """
        known = [x for x in systems if x.frame.energy is not None]
        known = [
            x for x, own in zip(known, beyond_fixed_charges(model, known), strict=True) if not own
        ]
        kinds = {kind: [x for x in known if x.frame.periodic == kind] for kind in (True, False)}
        zeros = {kind: _usual_zero(members) for kind, members in kinds.items()}
        if all(zeros.values()):
            return zeros
        if all(kinds.values()) and not self._share_their_zero(model, known):
            return {True: zeros[True] or "other cells", False: zeros[False] or "other clusters"}
        return dict.fromkeys(zeros, zeros[True] or zeros[False] or "not stated")

    def _share_their_zero(self, model: ForceField, systems: Sequence[System]) -> bool:
        """Fits the energies per atom by composition, with one constant more for the clusters."""
        shares = [
            np.bincount(x.type_indices, minlength=len(model.types)) / len(x.frame) for x in systems
        ]
        design = np.column_stack([shares, [not x.frame.periodic for x in systems]])
        energies = np.array([(x.frame.energy or 0.0) / len(x.frame) for x in systems])
        if np.linalg.matrix_rank(design) == np.linalg.matrix_rank(design[:, :-1]):
            return True  # the compositions alone tell the two apart
        solution = np.linalg.lstsq(design, energies)[0]
        low, high = self.cluster_above_crystal
        close = np.abs(design @ solution - energies).max() < 2 * high
        return bool(low < solution[-1] < high and close)


def _usual_zero(systems: Sequence[System]) -> str:
    counts = Counter(filter(None, (source_of(x.frame).zero for x in systems)))
    return max(counts, key=counts.__getitem__, default="")
