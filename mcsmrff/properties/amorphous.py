"""A liquid or glass in a larger box: its density, its order, and a glass's moduli."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsmrff.dynamics.runner import Failure, Simulation
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines import predict
from mcsmrff.engines.lammps.relaxation import relaxed
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.model import ForceField
from mcsmrff.forcefield.oxidation_states import atom_charges
from mcsmrff.forcefield.system import build_system
from mcsmrff.judging import MORE_FRAMES, Check, CheckKind
from mcsmrff.properties.elastic import VOIGT_MODULI, named_moduli
from mcsmrff.properties.ensembles import Sampling, cell_of, with_long_steps
from mcsmrff.properties.glass import Vitrifying
from mcsmrff.properties.property import Bench, Property, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.settings.project import Settings
from mcsmrff.settings.state_structures import cooling_of, mixture_of
from mcsmrff.settings.states import StateSettings
from mcsmrff.structures.crystals import strained
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.liquid_order import LiquidOrder, liquid_order
from mcsmrff.structures.origins import ROLE, SAMPLE, state_of
from mcsmrff.units import GPA_PER_EV_A3


def enlarged(specimen: Specimen, entry: StateSettings, settings: Settings, atoms: int) -> Specimen:
    """Returns a state's specimen with about that many atoms. A composition is packed anew."""
    if entry.composition:
        cell = mixture_of(entry, settings).packed(atoms, settings.seed)
        return specimen.holding(replace(cell, source=specimen.name))
    return specimen.holding(specimen.runnable(cell_of(specimen.frame, atoms)))


@dataclass(frozen=True)
class Surveyed:
    """A density in g/cm³ with its 95% error bar, the order, and any moduli in GPa by name.

    `gain` is the eV/atom that the corrections add to the plain fit in its last snapshot.
    """

    density: float
    density_bar: float
    order: LiquidOrder
    moduli: dict[str, float]
    gain: float = 0.0


@dataclass(frozen=True)
class Surveying(Simulation[Surveyed]):
    """Runs a box in NPT, after any `quench`, and analyses so many `snapshots`.

    The share `settling` of the run does not count. A glass is then relaxed, and gets its moduli
    from that `strain` to either side.
    """

    quench: Vitrifying | None = None
    snapshots: int = 25
    settling: float = 0.35
    strain: float = 0.01

    result_type = Surveyed

    def advance(self, session: Session, so_far: Surveyed | None) -> Surveyed:
        """Runs it."""
        frame = self.specimen.frame
        frame = self.quench.advance(session, None).onto(frame) if self.quench else frame
        start = with_long_steps(self.specimen.holding(frame))
        flows = None if self.quench else True
        sample = Sampling(start, flows, (), self.snapshots, self.settling).advance(session, None)
        frames = [x.onto(frame) for x in sample.snapshots]
        each = atom_charges(start.model, build_system(start.model, frame))
        charges = {x: float(each[np.array(frame.symbols) == x].mean()) for x in set(frame.symbols)}
        moduli = self._moduli(session, frames[-1]) if self.quench else {}
        order, gain = liquid_order(frames, charges), _gain(start.model, frames[-1:])
        return Surveyed(sample.density, sample.density_bar, order, moduli, gain)

    def _moduli(self, session: Session, glass: Frame, force_left: float = 1e-3) -> dict[str, float]:
        """Voigt's means, as so small a glass is not quite isotropic."""
        rest, rows = relaxed(session, glass, force_left=force_left), []
        for step in self.strain * np.eye(6):
            sides = (relaxed(session, strained(rest, x), False, force_left) for x in (step, -step))
            rows.append(np.subtract(*(np.asarray(x.stress) for x in sides)))
        moduli = named_moduli(GPA_PER_EV_A3 * np.array(rows) / (2 * self.strain))
        bulk, shear = (float(moduli[x]) for x in VOIGT_MODULI)
        young = {"Young's modulus": 9 * bulk * shear / (3 * bulk + shear)}
        return young | dict(zip(VOIGT_MODULI, (bulk, shear), strict=True))


def _gain(model: ForceField, frames: Sequence[Frame]) -> float:
    """Returns the median eV/atom by which the corrections raise those frames over the plain fit."""
    if not (model.plain and frames):
        return 0.0
    both = zip(predict(model, frames), predict(model.plain, frames), strict=True)
    return float(np.median([((x.energy or 0.0) - (y.energy or 0.0)) / len(x) for x, y in both]))


class LiquidSurvey(Property):
    """A liquid's density and order, from `validate.liquid_atoms` atoms.

    A large box finds a false phase sooner than a labelled one. It has found one if the corrections
    lower it by `deepest` eV/atom more than they lower the state's labelled frames.
    """

    deepest = 0.15

    def simulations(self, subject: Subject, bench: Bench) -> list[Simulation[Any]]:
        """Lists the one run."""
        asked = bench.settings.validation
        large = enlarged(subject.specimen, subject.settings, bench.settings, asked.liquid_atoms)
        return [Surveying(large.under(time=asked.liquid_time))]

    def measure(self, subject: Subject, bench: Bench) -> PropertyTable:
        """Returns the density and the cations' shells, or a failed check."""
        (run,) = self.simulations(subject, bench)
        (found,) = bench.runner.run("Liquids and glasses", [run])
        if isinstance(found, Failure):
            return _failed(run, found.reason)
        labelled = [x for x in (*bench.trained, *bench.tested) if state_of(x) == subject.name]
        samples = [x for x in labelled if x.info.get(ROLE) == SAMPLE][-10:]
        if samples and (depth := _gain(run.specimen.model, samples) - found.gain) > self.deepest:
            return _failed(run, f"it fell into a false phase, about {depth:.1f} eV/atom too low")
        return PropertyTable(list(_rows(run, found)), curves=[(subject.name, found)])


def _failed(run: Simulation[Any], reason: str) -> PropertyTable:
    finding = f"{len(run.specimen.frame)} atoms: {reason}"
    check = Check(CheckKind.LARGER_BOX, "fail", finding, MORE_FRAMES, run.specimen.name)
    return PropertyTable(checks=[check])


class GlassSurvey(LiquidSurvey):
    """The same of a glass that is quenched at that size, and its moduli."""

    def simulations(self, subject: Subject, bench: Bench) -> list[Simulation[Any]]:
        """Lists the one run."""
        (run,) = super().simulations(subject, bench)
        quench = Vitrifying(run.specimen, cooling_of(subject.settings, bench.settings))
        return [Surveying(run.specimen, quench)]


def _rows(run: Any, found: Surveyed) -> Iterator[Row]:
    state, atoms = run.specimen.name, len(run.specimen.frame)
    name = f"density at {run.specimen.conditions.temperature:g} K"
    remark = run.quench.cooling.told(atoms) if run.quench else f"{atoms} atoms"
    # One run of a glass cannot show how it would differ from another.
    bar = None if run.quench else found.density_bar
    yield Row(state, name, found.density, "g/cm³", error_bar=bar, remark=remark)
    for cation, shares in found.order.coordinations.items():
        usual, mean = int(np.argmax(shares)), float(np.arange(len(shares)) @ shares)
        remark = f"{shares[usual]:.1%} have {usual}"
        yield Row(state, f"coordination of {cation}", mean, "", remark=remark)
    for name, value in found.moduli.items():
        yield Row(state, name, value, "GPa", remark="at rest")
