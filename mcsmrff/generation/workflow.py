"""`generate`: from seeds to labelled frames."""

import math
from collections.abc import Sequence
from pathlib import Path

from mcsmrff.errors import McsmrffError, counted, file_error
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import PathName
from mcsmrff.formats.output import refuse_to_overwrite, working_in, write_file
from mcsmrff.formats.reading import Reading
from mcsmrff.generation.codes import labeller_of, sampler_of
from mcsmrff.generation.codes.labeller import Labeller
from mcsmrff.generation.codes.xtb import Xtb, repeat_for_one_k_point
from mcsmrff.generation.electrons import multiplicity
from mcsmrff.generation.jobs import cache_of
from mcsmrff.generation.labelling import label
from mcsmrff.generation.outdated import content_key, note_origin
from mcsmrff.generation.sampling import sample
from mcsmrff.generation.screening import collapsed_pair
from mcsmrff.generation.seeds import Seed, read_seeds
from mcsmrff.generation.variety import most_varied
from mcsmrff.parallel.workers import usable_cores
from mcsmrff.progress import logger
from mcsmrff.settings.generate import GenerateSettings
from mcsmrff.settings.project import Project, load_project
from mcsmrff.structures.frame import Frame

MOST_FAILURES_NAMED = 10
FAILURE_LIST = "left-out.txt"


def generate(project: PathName, *, force: bool = False) -> Path:
    """Perturbs the project's seeds, and labels them with its reference method.

    Every calculation is cached, so the same call resumes an interrupted run, or collects the
    results of job folders.

    Args:
        project: A project file, or its folder.
        force: Whether a file of other frames may be replaced.

    Returns:
        The path of the labelled frames, which are in eV and Å.

    Raises:
        McsmrffError: For a faulty project or seed, if no structure could be labelled, or while job
            folders wait for their results.
    """
    loaded = load_project(project)
    section = loaded.settings.generate
    if section is None or not section.seeds:
        raise loaded.error(("generate", "seeds"), "this is missing. Add it, with your structures.")
    output, cache = Path(section.output), cache_of(loaded)
    if output.is_dir():
        raise loaded.error(("generate", "output"), "this is a folder. Name a file.")
    existing = output.read_bytes() if output.exists() else None
    # Only a file that this cache gave can come out the same. Any other is refused before the work.
    if existing is not None and cache.load(content_key(existing)) is None:
        refuse_to_overwrite([output], force)
    seeds = read_seeds(loaded)
    labeller = labeller_of(loaded)
    sampler = sampler_of(loaded, labeller)
    for seed in seeds:
        _check_seed(loaded, seed, labeller)
        _warn_of_doubts(section, seed, labeller, sampler)
    with working_in(cache.folder):
        structures = sample(loaded, section, seeds, sampler)
        if section.keep:
            structures = most_varied(structures, section.keep)
            logger.info("The %d most varied get a label.", len(structures))
        announce_time(loaded, labeller, structures)
        reading = label(loaded, structures)
        _report_failures(reading, cache.folder / FAILURE_LIST)
        content = extxyz_text(reading.frames).encode()
        if existing not in (None, content) and not force:
            message = "holds other frames. Pass --force to replace it; the new ones are cached."
            raise file_error(output, None, message)
        note_origin(loaded, content)
        if content != existing:
            write_file(output, content)
    logger.info("%d frames, %d left out", len(reading.frames), len(reading.left_out))
    return output


def announce_time(project: Project, labeller: Labeller, structures: Sequence[Frame]) -> None:
    """Says roughly how long those labels will take, if the code can tell."""
    guesses = [seconds for x in structures if (seconds := labeller.seconds(x))]
    if not guesses:
        return
    workers = 1 if labeller.run_by_user else project.settings.parallel.workers or usable_cores()
    minutes = sum(guesses) / workers / 60
    time = f"{minutes / 60:.1f} hours" if minutes > 120 else counted(math.ceil(minutes), "minute")
    logger.info(
        "%d labels with %s take roughly %s on %s.",
        *(len(structures), labeller.name, time, counted(workers, "core")),
    )


def _check_seed(project: Project, seed: Seed, labeller: Labeller) -> None:
    place, source = ("generate", "seeds"), seed.frame.source
    if fault := labeller.fault(seed.frame):
        raise project.error(place, f"{source}: {fault}. Remove it, or choose another method.")
    if pair := collapsed_pair(seed.frame):
        i, j, distance = pair
        message = f"atoms {i + 1} and {j + 1} are {distance:.2f} Å apart"
        raise project.error(place, f"{source}: {message}. Remove one, or check the units.")


def _warn_of_doubts(
    section: GenerateSettings, seed: Seed, labeller: Labeller, sampler: Labeller
) -> None:
    frame = seed.frame
    stated = frame.charge is not None or frame.multiplicity is not None
    if (
        not stated
        and not frame.periodic
        and multiplicity(frame) > 1
        and not labeller.reads_topology
    ):
        logger.warning(
            "The seed %s has an odd number of electrons, and is taken as a neutral doublet. "
            "If it is an ion, set its `charge`.",
            seed.name,
        )
    if frame.periodic and labeller.poor_for_solids:
        logger.warning(
            "The seed %s is periodic, and xTB's force errors in solids can be as large as the "
            "forces. Set generate.method to sevennet or cp2k.",
            seed.name,
        )
    known = section.method.foundation_model
    for doubt in known.doubts(set(frame.symbols), section.method.chosen_modal) if known else ():
        logger.warning("The labels of %s by %s are in doubt. %s.", seed.name, labeller.name, doubt)
    runs_md = any(x["md"].count for x in (section.recipes, seed.settings.recipes) if "md" in x)
    sampled = runs_md or seed.is_relaxed(section)
    repeat = repeat_for_one_k_point(frame)
    if max(repeat) > 1 and (isinstance(labeller, Xtb) or (sampled and isinstance(sampler, Xtb))):
        given = seed.settings.repeat or [1, 1, 1]
        logger.warning(
            "The cell of %s is too small for xTB, which has a single k-point, so its energies "
            "and forces will be poor. Give this seed `repeat: %s`.",
            seed.name,
            [more * count for more, count in zip(repeat, given, strict=True)],
        )


def _report_failures(reading: Reading, listing: Path) -> None:
    write_file(listing, "".join(f"{x.source}: {x.reason}\n" for x in reading.left_out))
    for entry in reading.left_out[:MOST_FAILURES_NAMED]:
        logger.warning("left out %s: %s", entry.source, entry.reason)
    if (others := len(reading.left_out) - MOST_FAILURES_NAMED) > 0:
        logger.warning("left out %d more, which %s lists", others, listing)
    if not reading.frames:
        first = reading.left_out[0]
        raise McsmrffError(
            f"No structure could be labelled. The first, {first.source}, failed because "
            f"{first.reason.rstrip('.')}. Check generate.method and the seeds' charges and spins."
        )
