"""The structures that a training set grows from."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.frames import as_frames, expand
from mcsmrff.generation.electrons import electron_fault
from mcsmrff.settings.generate import GenerateSettings, SeedSettings
from mcsmrff.settings.project import Project
from mcsmrff.settings.typed_molecules import typing_by_molecules
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.molecules import PARAMETERS_KEY
from mcsmrff.structures.origins import SOLID
from mcsmrff.structures.stated_species import ISOTOPE_MASSES, OXIDATION_STATES
from mcsmrff.structures.topology import refuse_open_repeats, supercell

KEPT_KEYS = ("group", "config_type", PARAMETERS_KEY, SOLID, ISOTOPE_MASSES, OXIDATION_STATES)


@dataclass(frozen=True)
class Seed:
    frame: Frame
    settings: SeedSettings

    @property
    def name(self) -> str:
        return str(self.frame.info["seed"])

    def is_relaxed(self, section: GenerateSettings) -> bool:
        return section.relax if self.settings.relax is None else self.settings.relax


def load_seeds(project: Project) -> list[Frame]:
    """Reads the seeds, applies charge, spin and repeat, and names each in `info["seed"]`."""
    return [seed.frame for seed in read_seeds(project)]


def read_seeds(project: Project) -> list[Seed]:
    section = project.settings.generate
    seeds, with_types = [], typing_by_molecules(project)
    uses: Counter[str] = Counter()
    for number, entry in enumerate(section.seeds if section else []):
        try:
            for path in expand(entry.path):
                for frame in as_frames(path):
                    uses[path.stem] += 1
                    name = path.stem + (f"#{uses[path.stem]}" if uses[path.stem] > 1 else "")
                    seeds.append(Seed(_prepared(with_types(frame), entry, name), entry))
        except McsmrffError as error:
            raise project.error(("generate", "seeds", number), str(error)) from None
    return seeds


def _prepared(frame: Frame, entry: SeedSettings, name: str) -> Frame:
    # The rest of a file's remarks may describe a calculation that is not ours.
    groups = {key: value for key, value in frame.info.items() if key in KEPT_KEYS}
    frame = replace(
        frame.unlabelled(),
        charge=frame.charge if entry.charge is None else float(entry.charge),
        multiplicity=entry.multiplicity or frame.multiplicity,
        info={**groups, "seed": name},
    )
    if fault := electron_fault(frame):
        raise McsmrffError(f"{frame.source}: {fault}. Set this seed's `charge` and `multiplicity`.")
    if entry.repeat is None:
        return frame
    refuse_open_repeats(frame, entry.repeat, "`repeat`")
    spin = frame.multiplicity and (frame.multiplicity - 1) * math.prod(entry.repeat) + 1
    return replace(supercell(frame, tuple(entry.repeat)), multiplicity=spin)
