"""A relaxed structure's energy against its free parts, and against other states of its matter."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.engines import graded, predict
from mcsmrff.properties.energies import EnergyDifference, Phase
from mcsmrff.properties.property import Bench, PropertyAtRest, Rest, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.structures.crystals import isolated_parts
from mcsmrff.structures.formulas import composition
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.origins import STATE


class Cohesion(PropertyAtRest):
    """The energy for each atom that it takes to part a structure into atoms, ions or molecules."""

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the cohesive energy. A lone molecule has none."""
        parts, counts = zip(*isolated_parts(rest.frame), strict=True)
        if sum(counts) == 1 and not rest.frame.periodic:
            return PropertyTable()
        apart = predict(subject.specimen.model, parts, "numpy")
        terms = [*zip(apart, counts, strict=True), (rest.frame, -1)]
        terms = [(frame, count / len(rest.frame)) for frame, count in terms]
        return PropertyTable([_summed(subject, "cohesive energy", "eV/atom", terms, bench)])


class EnergiesAbove(PropertyAtRest):
    """The energy above each state that `energy_above` names, per atom or of a whole cluster."""

    def __init__(self, per_atom: bool) -> None:
        self._per_atom = per_atom

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns one row for each of those states that has come to rest."""
        atoms, unit = (1, "eV/atom") if self._per_atom else (len(rest.frame), "eV")
        rows = []
        for name in subject.settings.energy_above:
            if name in bench.subjects and (other := bench.subjects[name].rest):
                terms = [(x.frame, n / len(x.frame)) for x, n in ((rest, atoms), (other, -atoms))]
                rows.append(_summed(subject, f"energy above {name}", unit, terms, bench))
        return PropertyTable(rows)


def _summed(
    subject: Subject, name: str, unit: str, terms: Sequence[tuple[Frame, float]], bench: Bench
) -> Row:
    value = sum(factor * (frame.energy or 0.0) for frame, factor in terms)
    bar = bench.energy_bar(subject, terms)
    return Row(subject.name, name, float(value), unit, error_bar=bar, listed=False)


def first_phase(subject: Subject, bench: Bench) -> Subject:
    """Returns the first crystal of that subject's composition which has come to rest."""
    formula = composition(subject.specimen.frame)
    settled = (x for x in bench.subjects.values() if x.rest and x.rest.stiffness is not None)
    return next((x for x in settled if composition(x.specimen.frame) == formula), subject)


class PhaseEnergy(PropertyAtRest):
    """A further crystal's energy above the first of its composition."""

    needs_stiffness = True

    def measure_at(self, rest: Rest, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns that energy, or nothing for the first crystal itself."""
        first = first_phase(subject, bench)
        if first is subject or first.rest is None:
            return PropertyTable()
        lower = replace(first.rest.frame, info={STATE: first.name})
        phase = Phase.between(lower, replace(rest.frame, info={STATE: subject.name}), first.name)
        return beside_labels(phase, subject, bench)


def beside_labels(
    own: EnergyDifference, subject: Subject, bench: Bench, remark: str = "",
    estimate_doubt: float = 0.5,
) -> PropertyTable:  # fmt: skip
    """Returns the row of an energy, beside the reference's if the same atoms have been labelled.

    The share `estimate_doubt` of the reference's estimated part counts as its uncertainty.
    """
    key, remarks = (subject.name, own.name), [*filter(None, [remark]), *own.doubts()]
    bar = bench.energy_bar(subject, list(zip(own.frames, own.factors, strict=True)))
    row = Row(*key, own.value(), own.unit, role="fitted" * (key in bench.fitted), error_bar=bar)
    labelled = bench.labelled.get(key)
    if isinstance(labelled, EnergyDifference) and labelled.begins_like(own.frames):
        doubt = labelled.limit() if own.doubts() else estimate_doubt * labelled.estimated()
        row = replace(row, reference=labelled.value(), limit=labelled.limit(), doubt=doubt)
    elif graded(subject.specimen.model, own.frames[0]).info.get("extrapolation", 0) > 1:
        remarks.append("a guess, unlike any training frame")
    return PropertyTable([replace(row, remark="; ".join(remarks))], [(subject.name, own)])
