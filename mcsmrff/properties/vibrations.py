"""A crystal's phonons, and a cluster's shape and normal modes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from spglib import SpglibError

from mcsmrff.engines import predict
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.properties import phonons
from mcsmrff.properties.phonons import Phonons, Spectrum
from mcsmrff.properties.property import Bench, PropertyAtRest, Rest, Subject
from mcsmrff.properties.supercells import Supercells
from mcsmrff.properties.table import PHONON_ERROR, PropertyTable, Row
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.topology import supercell

SHIFT = "RMS shift on relaxing"


@dataclass(frozen=True)
class Spectra:
    """A crystal's phonons, by the force field and by the reference."""

    own: Spectrum
    reference: Spectrum | None


@dataclass(frozen=True)
class PhononSpectrum(PropertyAtRest):
    """Harmonic phonons, with the force field's masses.

    An imaginary mode is remarked on beyond the share `imaginary` of the highest frequency, as
    interpolation alone gives less than that.
    """

    imaginary: float = 0.02

    needs_stiffness = True

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the highest frequency, and the error against the reference."""
        repeats = Supercells(bench.settings.refine.max_atoms).for_phonons(subject, rest)
        if not (repeats and "phonons" in bench.settings.validation.properties):
            return PropertyTable()
        model, key = subject.specimen.model, (subject.name, phonons.NAME)
        try:
            own = Phonons.displaced(supercell(rest.frame, repeats))
            own = replace(
                own, frames=predict(model, own.frames), masses=_masses(model, own.frames[0])
            )
            spectrum, labelled = own.spectrum(), bench.labelled.get(key)
            alike = isinstance(labelled, Phonons) and labelled.begins_like(own.frames[:1])
            reference = (
                own.with_frames(labelled.frames).spectrum(own) if labelled and alike else None
            )
        except (RuntimeError, ValueError, SpglibError) as error:  # how they give up on a cell
            remark = f"phonopy stopped: {' '.join(str(error).split())}"
            return PropertyTable([Row(*key, None, "", remark=remark)])
        assert spectrum is not None
        spectra, role = Spectra(spectrum, reference), "fitted" * (key in bench.fitted)
        rows = [
            replace(x, role=role) for x in self._rows(subject.name, spectra, len(own.frames[0]))
        ]
        return PropertyTable(rows, [(subject.name, own)], curves=[(subject.name, spectra)])

    def _rows(self, state: str, spectra: Spectra, atoms: int) -> Iterator[Row]:
        own, reference, remarks = spectra.own, spectra.reference, [f"from {atoms} atoms"]
        for whose, spectrum in (("it", own), ("the reference", reference)):
            if spectrum and spectrum.lowest < -self.imaginary * spectrum.highest:
                remarks.append(f"{whose} has a mode of {-spectrum.lowest:.0f}i")
        highest = reference.highest if reference else None
        yield Row(state, "highest phonon", own.highest, "1/cm", highest, remark="; ".join(remarks))
        if reference:
            error, limit = 100 * own.error_from(reference), 100 * phonons.LIMIT
            yield Row(state, PHONON_ERROR, error, "%", 0.0, limit, remark="of the highest")


def _masses(model: ForceField, frame: Frame) -> list[float]:
    return [model.types[name].mass for name in build_system(model, frame).type_names]


class NormalModes(PropertyAtRest):
    """How far a cluster moves as it relaxes, and its frequencies, negative where imaginary."""

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the shift, and each mode from the lowest."""
        before, after = (x.positions - x.positions.mean(axis=0) for x in (rest.given, rest.frame))
        # The best rotation is not unique for a straight molecule, but what it leaves is.
        left, _, right = np.linalg.svd(after.T @ before)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        shift = float(np.sqrt(((after @ left @ right - before) ** 2).sum(axis=1).mean()))
        rows = [Row(subject.name, SHIFT, shift, "Å")]
        rows += [
            Row(subject.name, f"mode {n}", x, "1/cm") for n, x in enumerate(rest.frequencies, 1)
        ]
        return PropertyTable([replace(row, listed=False) for row in rows])
