"""Turns of MD and of the least change that meets its readings, until the readings are right."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mcsmrff.arrays import Floats
from mcsmrff.calibration.lever import Lever
from mcsmrff.calibration.quantities import Quantities
from mcsmrff.calibration.record import Outcome
from mcsmrff.progress import logger
from mcsmrff.properties.fusion import HeatOfFusion, MeltingTemperature
from mcsmrff.properties.readings import Measurable, Probe, Reading, Unreadable

HEAT = "heat of fusion"


@dataclass
class Readings:
    """The latest reading of each quantity by its key, or why it has none."""

    values: dict[str, Reading] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)


def read_all(probe: Probe, measurables: Iterable[Measurable]) -> Readings:
    """Reads each quantity, with as much as possible of their MD side by side."""
    found, measurables = Readings(), list(measurables)
    probe.runner.run("Measuring", [run for x in measurables for run in x.simulations(probe)])
    for quantity in measurables:
        try:
            found.values[quantity.key] = quantity.read(probe)
        except Unreadable as error:
            found.failures[quantity.key] = str(error)
    return found


def _heat_key(heat: HeatOfFusion) -> str:
    return f"{heat.melting.specimen.name}, {HEAT}"


def outcomes_of(
    quantities: Quantities, found: Readings, fitted: Iterable[str] = (),
    refusals: Mapping[str, str] | None = None,
) -> list[Outcome]:  # fmt: skip
    """Sets the readings beside the measured values. `fitted` and `refusals` are by key."""
    outcomes = {}
    for x in quantities.measurables:
        own = Outcome(x.specimen.name, x.name, x.unit, x.wanted, x.limit * abs(x.wanted))
        if reading := found.values.get(x.key):
            own = replace(
                own, value=reading.value, error_bar=reading.error_bar, remark=reading.remark
            )
        outcomes[x.key] = replace(own, remark=found.failures.get(x.key, own.remark))
    for heat in (x for x in quantities.heats if x.melting.key in found.values):
        value = 1000 * found.values[heat.melting.key].memory["heat"]
        state, limit = heat.melting.specimen.name, heat.limit * heat.wanted
        outcomes[_heat_key(heat)] = Outcome(state, HEAT, "meV/atom", heat.wanted, limit, value)
    fitted, refusals = set(fitted), refusals or {}
    # What was given up late, or as a mere prediction, may have been met all the same.
    met = [k for k, x in outcomes.items() if (k in fitted or x.name == HEAT) and not x.is_missed]
    refused = {key: reason for key, reason in refusals.items() if key not in met}
    return [
        replace(x, fitted=key in fitted - set(refused), refusal=refused.get(key, ""))
        for key, x in outcomes.items()
    ]


@dataclass
class Turns:
    """A calibration under way.

    Attributes:
        lever: What may change.
        quantities: What has been measured.
        probe: The fit, with any earlier force field and its readings to go on from.
        given_up: The heats of fusion that are not tried again, each with the reason.
        most: After so many turns it ends, whether or not the readings are right.
        halvings: A move after which some MD fails is taken back, and tried at half its size so
            often. Then the targets that are still missed are refused.
        heat_turns: A heat of fusion is given up if it keeps the rest unsettled for so many.
        leniency: A calibration that is not thorough has this many times the tolerances.
    """

    lever: Lever
    quantities: Quantities
    probe: Probe
    given_up: dict[str, str] = field(default_factory=dict)
    most: int = 12
    halvings: int = 2
    heat_turns: int = 5
    leniency: float = 4.0
    x: Floats = field(init=False)
    found: Readings = field(init=False)
    refusals: dict[str, str] = field(init=False, default_factory=dict)
    fitted: list[str] = field(init=False, default_factory=list)
    # The heats that have become targets, by key, with the turn of that.
    _heats: dict[str, tuple[HeatOfFusion, int]] = field(init=False, default_factory=dict)

    def run(self) -> None:
        """Takes turns until every target is met or refused."""
        self.x, keys = np.zeros(self.lever.size), [x.key for x in self.quantities.measurables]
        self.found = Readings({x: y for x, y in self.probe.readings.items() if x in keys})
        last_read, has_read, setbacks = self.probe.earlier, False, 0
        for turn in range(1, self.most + 1):
            x = self.x + 0.5**setbacks * (self._moved() - self.x)
            self.probe = replace(
                self.probe,
                model=self.lever.model(x),
                turn=self.probe.turn + 1,
                earlier=last_read,
                readings=self.found.values,
            )
            found = self._read(x, is_first=not (has_read or self.found.values))
            if lost := [why for key, why in found.failures.items() if key in self.found.values]:
                setbacks, reason = setbacks + 1, f"on the way to it, {lost[0]}"
                self._give_up_heats(reason)
                if setbacks > self.halvings and has_read:
                    self.refusals |= dict.fromkeys(self.fitted, reason)
                    return
                if setbacks > self.halvings:  # the earlier readings do not hold for this fit
                    self.found, last_read, setbacks = Readings(), None, 0
                continue
            self.x, self.found, last_read, has_read, setbacks = x, found, self.probe.model, True, 0
            if self._is_done(turn):
                return
            if any(turn - since >= self.heat_turns for _, since in self._heats.values()):
                self._give_up_heats("it could not be met together with the other targets")
        logger.warning("The calibration has not settled in %d turns.", self.most)

    def _give_up_heats(self, reason: str) -> None:
        self.given_up |= dict.fromkeys(self._heats, reason)
        self._heats = {}

    def _moved(self) -> Floats:
        """Finds the least change that meets the readings, without any target that asks too much."""
        quantities, readings = self.quantities, self.found.values
        aimed = [x.key for x in quantities.measurables if x.specimen.name in quantities.aimed_at]
        keys = [x for x in (*aimed, *self._heats) if x in readings]
        conditions = self.lever.conditions([readings[x] for x in keys], self.x)
        rows = dict(zip(keys, conditions, strict=True))

        def change(without: str | None = None) -> Floats:
            kept = [row for key, row in rows.items() if key != without]
            return self.lever.least_change(np.reshape(kept, (-1, 1 + self.lever.size)))

        most, self.refusals = self.probe.settings.calibrate.max_force_change, {}
        while (size := self.lever.largest_change(change())) > most:
            reason = f"meeting it would change the forces by {size:.0%}"
            if heats := [x for x in rows if x in self._heats]:  # would rather be predictions
                self._give_up_heats(reason)
            else:
                worst = min(rows, key=lambda key: self.lever.largest_change(change(key)))
                self.refusals[worst] = reason
            rows = {key: x for key, x in rows.items() if key not in (*heats, *self.refusals)}
        self.refusals |= self.given_up
        self.fitted = list(rows)
        x = self.lever.step_toward(self.x, change())
        return self.lever.polished([readings[key] for key in rows], x)

    def _read(self, x: Floats, is_first: bool) -> Readings:
        """Reads the quantities. The melting point waits for the first move, to be carried less."""
        measurables = self.quantities.measurables
        quick = [y for y in measurables if not isinstance(y, MeltingTemperature)]
        due = quick if quick and is_first else measurables
        found = read_all(self.probe, due)
        new = {key: y for key, y in found.values.items() if key not in self.lever.force_changes}
        snapshots = {key: y.averages[-1].frames()[-2:] for key, y in new.items()}
        self.lever = self.lever.with_groups(snapshots)
        for frames in snapshots.values():
            self.lever = self.lever.with_stiffness_of(frames[-1])
        for heat, _ in self._heats.values():
            self._read_heat(heat, found)
        told = [
            f"{y.key} {found.values[y.key].value:.4g} for {y.wanted:.4g}"
            for y in due
            if y.key in found.values
        ]
        told += [f"{key}: {why}" for key, why in found.failures.items()]
        share = 100 * self.lever.largest_change(x)
        logger.info("Calibrating, with forces changed by %.1f%%: %s", share, "; ".join(told))
        return found

    def _read_heat(self, heat: HeatOfFusion, found: Readings) -> None:
        try:
            if melting := found.values.get(heat.melting.key):
                found.values[_heat_key(heat)] = heat.read(self.probe, melting)
        except Unreadable as error:
            found.failures[_heat_key(heat)] = str(error)

    def _is_done(self, turn: int) -> bool:
        """Says whether every target is met. A heat of fusion that then misses becomes one."""
        found, leniency = self.found, 1.0 if self.probe.thorough else self.leniency
        for x in self.quantities.measurables:
            if x.key not in found.values and x.key not in found.failures:
                return False
            aimed = x.specimen.name in self.quantities.aimed_at and x.key not in self.refusals
            if aimed and x.key in found.values and not x.is_met(found.values[x.key], leniency):
                return False
        done = True
        for heat in self.quantities.heats:
            melting, key = found.values.get(heat.melting.key), _heat_key(heat)
            can = heat.melting.key in self.fitted and key not in self.refusals | found.failures
            if not (melting and heat.wanted and can):
                continue
            melting = found.values[heat.melting.key] = heat.sharpened(self.probe, melting)
            if heat.misses(melting):
                done = False
                if key not in self._heats:
                    logger.info("The heat of fusion misses, and becomes a target.")
                    self._heats[key] = heat, turn
                self._read_heat(heat, found)
        return done
