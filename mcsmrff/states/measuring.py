"""Measures the properties that each state's kind has."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.dynamics.runner import Failure
from mcsmrff.properties.mixing import mixing_table
from mcsmrff.properties.property import Bench, Subject
from mcsmrff.properties.table import PropertyTable, Row
from mcsmrff.settings.states import StateSettings
from mcsmrff.states.kinds import MIXED_MELT
from mcsmrff.states.state import State

YOUR_VALUE = "your value"


def bring_to_rest(states: Sequence[State], bench: Bench) -> None:
    """Relaxes each state that has a rest, and puts every state on the bench as a subject."""
    subjects = {x.name: Subject(x.specimen(bench.settings), x.settings) for x in states}
    runs = [x.kind.relaxation(subjects[x.name].specimen) for x in states if x.kind.relaxation]
    runs = [run for run in runs if len(run.specimen.frame) <= run.most_atoms]
    for run, found in zip(runs, bench.runner.run("Relaxing", runs), strict=True):
        subject = subjects[run.specimen.name]
        if isinstance(found, Failure):
            subjects[subject.name] = replace(subject, failure=found.reason)
        else:
            subjects[subject.name] = replace(subject, rest=found.rest_of(run.specimen))
    bench.subjects = subjects


def properties_at_rest(states: Sequence[State], bench: Bench) -> PropertyTable:
    """Returns the table of every state's properties at 0 K."""
    bring_to_rest(states, bench)
    planned = [(bench.subjects[x.name], own) for x in states for own in x.kind.properties]
    work = [run for subject, own in planned for run in own.simulations(subject, bench)]
    bench.runner.run("Relaxing defects", work)
    table = PropertyTable()
    for subject, own in planned:
        table += own.measure(subject, bench)
    return table


def surveys(states: Sequence[State], bench: Bench) -> PropertyTable:
    """Returns what MD of a larger box shows of each liquid and glass, and of their mixing."""
    asked = bench.settings.validation
    running = [x for x in states if asked.liquid_time and "NPT" in x.ensembles(asked)]
    planned = [(bench.subjects[x.name], x.kind.survey) for x in running if x.kind.survey]
    work = [run for subject, own in planned for run in own.simulations(subject, bench)]
    bench.runner.run("Liquids and glasses", work)
    table = PropertyTable()
    for subject, own in planned:
        table += own.measure(subject, bench)
    table += mixing_table([bench.subjects[x.name] for x in running if x.kind is MIXED_MELT], bench)
    return table


def given_values(settings: StateSettings, modes: int) -> dict[str, float]:
    """Returns the values at 0 K that the project gives, by their names in the table.

    If it gives fewer frequencies than there are `modes`, they are taken as the highest.
    """
    given = sorted(settings.frequencies)
    first = max(modes - len(given), 0) + 1
    values = settings.targets | {f"mode {n}": x for n, x in enumerate(given, first)}
    vacancy = settings.vacancy_energy
    return values if vacancy is None else values | {"vacancy formation": vacancy}


def beside_given(
    rows: Sequence[Row], bench: Bench, fitted_to_given: bool, knows_targets: bool
) -> list[Row]:
    """Sets each row beside any value that the project gives, and says whether it was fitted.

    Such a value takes the labels' place. `fitted_to_given` says that the force field was fitted
    with these settings, and `knows_targets` that its training frames are at hand.
    """
    result = []
    for row in rows:
        subject = bench.subjects[row.state]
        given = given_values(subject.settings, len(subject.rest.frequencies) if subject.rest else 0)
        if row.name in given and row.value is not None:
            row = replace(
                row, reference=given[row.name], limit=None, remark=YOUR_VALUE, listed=True
            )
            if fitted_to_given and subject.settings.weight and row.name in subject.settings.targets:
                row = replace(row, role="fitted", error_bar=None)  # which is the labels' alone
        known = knows_targets and row.value is not None
        result.append(replace(row, role=(row.role or "predicted") * known))
    return result
