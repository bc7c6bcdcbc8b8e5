"""Runs simulations side by side, and saves each stage, so that the same call resumes them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from mcsmrff.dynamics.saved_work import SavedWork, digests_of
from mcsmrff.dynamics.specimen import Specimen
from mcsmrff.engines.lammps.relaxation import Collapse
from mcsmrff.engines.lammps.session import LammpsError, Session, open_session
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import progress
from mcsmrff.settings.parallel import ParallelSettings

Result = TypeVar("Result")

PROGRESS_FILE = ".simulations-progress.json"
KEPT_FILE = "simulations.json"


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a simulation that its structure did not survive."""

    reason: str


@dataclass(frozen=True)
class Simulation(ABC, Generic[Result]):
    """Work in LAMMPS, in one stage or several. Its fields are all that decides its result.

    `result_type` is plain data. A result that is `kept` stays in the run folder, for later
    commands.
    """

    specimen: Specimen

    result_type: ClassVar[Any]
    kept: ClassVar[bool] = False

    @abstractmethod
    def advance(self, session: Session, so_far: Result | None) -> Result:
        """Runs the next stage, and returns the result up to its end."""

    def stages_left(self, so_far: Result | None) -> int:
        """Returns how many stages are still expected, which is 0 once it has finished."""
        return int(so_far is None)

    def status(self, so_far: Result) -> str:
        """Says in a few words how far it has come."""
        return self.specimen.name


@cache
def plain_data(kind: Any) -> TypeAdapter[Any]:
    """Returns the converter between that type and what a JSON file holds."""
    return TypeAdapter(kind)


class Runner:
    """Runs simulations, and saves their results in `folder`. It also reads those in `sources`."""

    def __init__(self, parallel: ParallelSettings, folder: Path, *sources: Path) -> None:
        self._parallel, self._folder = parallel, folder
        self._progress = SavedWork(folder / PROGRESS_FILE)
        self._kept = SavedWork(folder / KEPT_FILE, *(x / KEPT_FILE for x in sources))

    def run(self, title: str, simulations: Sequence[Simulation[Result]]) -> list[Result | Failure]:
        """Returns each simulation's result. Only what has not been saved is run."""
        keys = digests_of(simulations)
        distinct = dict(zip(keys, simulations, strict=True))
        results = {key: self._saved(key, x) for key, x in distinct.items()}

        def left(key: str) -> int:
            result = results[key]
            return 0 if isinstance(result, Failure) else distinct[key].stages_left(result)

        if stages := sum(map(left, distinct)):
            with open_workers(self._parallel, None) as workers, progress(title, stages) as advance:
                while waiting := [(x, distinct[x], results[x]) for x in filter(left, distinct)]:
                    for (key, simulation, _), result in workers.run(_advanced, waiting):
                        before = left(key)
                        now = results[key] = self._save(key, simulation, result)
                        for _ in range(before - left(key)):
                            failed = isinstance(now, Failure)
                            advance(now.reason if failed else simulation.status(now))
        return [results[key] for key in keys]

    def finish(self) -> None:
        """Deletes the results that were saved only to resume from."""
        (self._folder / PROGRESS_FILE).unlink(missing_ok=True)

    def _saved(self, key: str, simulation: Simulation[Any]) -> Any:
        saved = self._kept if simulation.kept else self._progress
        if key in saved:
            with suppress(ValidationError):
                return plain_data(Failure | simulation.result_type).validate_python(saved[key])
        return None

    def _save(self, key: str, simulation: Simulation[Any], result: Any) -> Any:
        if isinstance(result, Crash):  # whose cause may be gone by the next run
            return Failure(result.reason)
        saved = self._kept if simulation.kept else self._progress
        saved[key] = plain_data(Failure | simulation.result_type).dump_python(result)
        return result


def _advanced(shared: None, task: tuple[str, Simulation[Any], Any]) -> Any:
    _, simulation, so_far = task
    try:
        with open_session(simulation.specimen.model) as session:
            return simulation.advance(session, so_far)
    except LammpsError as error:
        return Failure(f"LAMMPS stopped: {error.reason}")
    except Collapse as error:
        return Failure(str(error))
