"""From a project's seeds to the structures that are worth labelling."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from mcsmrff.engines.lammps.plugin import build_plugin, can_have_plugin
from mcsmrff.forcefield.opls import CLASH, OplsTable
from mcsmrff.generation import ab_initio_md
from mcsmrff.generation.cache import Record
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.jobs import Job, run_jobs
from mcsmrff.generation.recipes import Recipe, candidates, choose_recipes, first_distinct, kind_of
from mcsmrff.generation.rough_liquid import RoughIons, liquid_jobs
from mcsmrff.generation.screening import Fingerprint, collapsed_pair
from mcsmrff.generation.seeds import Seed
from mcsmrff.progress import logger
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.guessed_keys import with_guessed_keys
from mcsmrff.settings.project import Project
from mcsmrff.structures.crystals import is_bulk
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.makeup import Makeup

Seen = dict[str, list[Fingerprint]]  # by recipe


@dataclass(frozen=True)
class _Plan:
    seed: Seed
    connectivity: Makeup
    recipes: dict[str, Recipe]
    jobs: dict[str, list[Job]]  # of the recipes that run MD


def sample(
    project: Project, section: GenerateSettings, seeds: list[Seed], sampler: Labeller
) -> list[Frame]:
    """Returns each seed, followed by what its recipes make of it.

    `sampler` relaxes and runs the MD.
    """
    plans = []
    for seed in _relaxed(project, section, seeds, sampler):
        connectivity = Makeup(seed.frame)
        choices = section.recipes, seed.settings.recipes
        recipes = choose_recipes(connectivity, project.settings.seed, *choices)
        plans.append(_Plan(seed, connectivity, recipes, {"md": [], "liquid": []}))
    runs = _liquid_runs(project, [x for x in plans if x.recipes["liquid"].count])
    plans = [_with_md(plan, runs, sampler) for plan in plans]
    md_jobs = [job for plan in plans for job in plan.jobs["md"]]
    runs = {**runs, **run_jobs(project, sampler, "MD", md_jobs)}
    typed = [plan.seed.frame for plan in plans if len(plan.seed.frame.bonds)]
    model = project.settings.molecular_model
    table = model.opls.load(typed) if typed and model else OplsTable("")
    structures: list[Frame] = []
    families: list[Seen] = []
    for plan in plans:
        fingerprint = Fingerprint.of(plan.seed.frame)
        seen = next((x for x in families if fingerprint.resembles(x["seed"][0])), None)
        if seen is None:
            # A recipe is compared with itself only, or one count would change another's frames.
            families.append(seen := {name: [fingerprint] for name in ("seed", *plan.recipes)})
            structures += _named([plan.seed.frame], plan.seed, "seed")
        else:
            logger.warning("The seed %s repeats an earlier one.", plan.seed.name)
        structures += _variations(plan, runs, seen, table)
    return structures


def _with_md(plan: _Plan, liquid_runs: Mapping[str, Record], sampler: Labeller) -> _Plan:
    """Gives a plan its jobs of MD. A packed box's other recipes start where it has settled."""
    start = plan.seed.frame
    if settled := next(
        _snapshots(plan, [liquid_runs[x.key] for x in plan.jobs["liquid"][:1]]), None
    ):
        start, plan = settled, replace(plan, connectivity=Makeup(settled))
    plan.jobs["md"] += ab_initio_md.Dynamics().jobs(sampler, start, plan.recipes["md"])
    return plan


def _liquid_runs(project: Project, plans: list[_Plan]) -> Mapping[str, Record]:
    """Gives each plan its jobs for the recipe `liquid`, and runs them."""
    if not plans:
        return {}
    frames, place = [plan.seed.frame for plan in plans], ("generate", "seeds")
    model = with_guessed_keys(project, frames, quiet=True).settings.molecular_model
    if model is None:
        raise project.error(place, "the recipe `liquid` needs `model.form: mcsmrff` or `mcsmrff+`.")
    for frame in frames:
        if not is_bulk(frame):
            message = f"{frame.source} is no filled box. Remove its recipe `liquid`."
            raise project.error(place, message)
    ions = RoughIons(model.opls.load(frames), model.charges)
    for plan in plans:
        plan.jobs["liquid"] += liquid_jobs(ions, plan.seed.frame, plan.recipes["liquid"])
    if can_have_plugin():
        build_plugin()  # once, and not in each worker
    return run_jobs(project, ions, "MD", [job for plan in plans for job in plan.jobs["liquid"]])


def _relaxed(
    project: Project, section: GenerateSettings, seeds: list[Seed], sampler: Labeller
) -> Iterator[Seed]:
    jobs = {
        seed.name: ab_initio_md.Relaxation().job(sampler, seed.frame)
        for seed in seeds
        if seed.is_relaxed(section) and (len(seed.frame) > 1 or seed.frame.periodic)
    }
    records = run_jobs(project, sampler, "Relaxing", list(jobs.values()))
    for seed in seeds:
        if seed.name not in jobs:
            yield seed
            continue
        record = records[jobs[seed.name].key]
        if "failure" in record:
            raise project.error(
                ("generate", "relax"),
                f"the seed {seed.name} could not be relaxed: {record['failure'].rstrip('.')}. "
                "Check its charge and spin, or give it `relax: false`.",
            )
        if not record["converged"]:
            logger.warning(
                "The seed %s is used partly relaxed: it did not converge. Its labels are sound, "
                "but it may not be the lowest shape.",
                seed.name,
            )
        yield replace(seed, frame=ab_initio_md.moved(seed.frame, record))


def _variations(
    plan: _Plan, runs: Mapping[str, Record], seen: Seen, table: OplsTable
) -> list[Frame]:
    # A fit could not follow a frame in which OPLS-AA atoms clash, and would give it no weight.
    worst = max(CLASH, table.worst_clash(plan.seed.frame))
    frames: list[Frame] = []
    tally = []
    for name, recipe in plan.recipes.items():
        offered = (
            _snapshots(plan, [runs[job.key] for job in plan.jobs[name]])
            if name in plan.jobs
            else candidates(plan.connectivity, recipe)
        )
        if name != "liquid":  # which OPLS-AA itself has made
            offered = (frame for frame in offered if table.worst_clash(frame) <= worst)
        made = first_distinct(offered, recipe.count, seen[name])
        frames += _named(made, plan.seed, name)
        if recipe.count:
            tally.append(
                f"{name} {len(made)}" + (f" of {recipe.count}" if len(made) < recipe.count else "")
            )
    kind = "liquid" if plan.jobs["liquid"] else kind_of(plan.connectivity).name
    logger.info("%s (%s): %s", plan.seed.name, kind, ", ".join(tally) or "as it is")
    return frames


def _snapshots(plan: _Plan, runs: list[Record]) -> Iterator[Frame]:
    for record in runs:
        if "failure" in record:
            logger.warning("An MD run of %s failed: %s", plan.seed.name, record["failure"])
        frames = (ab_initio_md.moved(plan.seed.frame, x) for x in record.get("snapshots", ()))
        yield from (frame for frame in frames if not (frame.fault() or collapsed_pair(frame)))


def _named(frames: Iterable[Frame], seed: Seed, recipe: str) -> Iterator[Frame]:
    for number, frame in enumerate(frames, 1):
        info = {**seed.frame.info, "recipe": recipe}
        yield replace(frame, info=info, source=f"{seed.name}, {recipe} {number}")
