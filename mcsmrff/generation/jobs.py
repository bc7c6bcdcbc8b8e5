"""Runs the calculations that the cache does not hold yet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mcsmrff.errors import McsmrffError
from mcsmrff.generation.cache import CACHE_FOLDER, Cache, Record
from mcsmrff.generation.codes.labeller import Labeller, SetupError, Unconverged
from mcsmrff.parallel import open_workers
from mcsmrff.parallel.workers import Crash
from mcsmrff.progress import logger, progress
from mcsmrff.settings.project import Project


@dataclass(frozen=True)
class Job:
    key: str
    function: Callable[..., Record]  # takes the labeller, then the arguments
    arguments: tuple[Any, ...]


def cache_of(project: Project) -> Cache:
    return Cache(project.folder / CACHE_FOLDER)


def run_jobs(
    project: Project, labeller: Labeller, title: str, jobs: list[Job]
) -> Mapping[str, Record]:
    """A record for each job's key. That of a failed job holds the reason as `failure`."""
    cache = cache_of(project)
    distinct = {job.key: job for job in jobs}
    records = {
        key: record for key in distinct if (record := cache.load(key)) and not record.get("retry")
    }
    new = [job for key, job in distinct.items() if key not in records]
    if jobs:
        logger.info("%s with %s: %d cached, %d new", title, labeller.name, len(records), len(new))
    if not new:
        return records
    parallel = project.settings.parallel
    if parallel.scheduler is None:
        labeller.preload()
    if labeller.most_workers:
        parallel = parallel.model_copy(update={"workers": labeller.most_workers})
    failed = 0
    with (
        open_workers(parallel, labeller) as workers,
        progress(title, len(new)) as advance,
    ):
        for job, result in workers.run(_attempt, new):
            if isinstance(result, SetupError):
                raise project.error(project.method_key, str(result))
            record = _passing_failure(result.reason) if isinstance(result, Crash) else result
            cache.store(job.key, record)
            records[job.key] = record
            failed += "failure" in record
            advance(f"({failed} failed)" if failed else "")
    return records


def _attempt(labeller: Labeller, job: Job) -> Record | SetupError:
    try:
        return job.function(labeller, *job.arguments)
    except SetupError as error:
        return error
    except Unconverged as error:
        return {"failure": str(error)}
    except McsmrffError as error:
        return _passing_failure(str(error))
    except Exception as error:  # another code may raise anything, and the other jobs must go on
        return _passing_failure(f"{labeller.name} raised {type(error).__name__}: {error}")


def _passing_failure(reason: str) -> Record:
    """One whose cause, such as a full disk or a missing licence, may be gone by the next run."""
    return {"failure": " ".join(reason.split()), "retry": True}
