"""The `parallel` section: where starts, folds and labelling jobs run."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mcsmrff.formats.yaml_document import Count, Positive, Schema

# These words go into a batch script, so they can hold nothing that a shell would act on.
SlurmWord = Annotated[str, Field(pattern=r"^[\w.:,+-]+$")]


def _scheduler(text: str) -> str:
    if not re.fullmatch(r"local|slurm|(\w+://)?[\w.\[\]:-]+:\d+", text):
        raise ValueError("give local, slurm, or an address such as tcp://head-node:8786.")
    return text


class SlurmSettings(Schema):
    queue: SlurmWord | None = None
    account: SlurmWord | None = None
    walltime: SlurmWord = "01:00:00"
    memory: Annotated[str, Field(pattern=r"^\d+(\.\d+)? ?[MGT]i?B$")] = "4GB"
    cores: Count = 1


class ParallelSettings(Schema):
    workers: Annotated[Count, Field(le=4096)] | None = None
    scheduler: Annotated[str, AfterValidator(_scheduler)] | None = None
    slurm: SlurmSettings | None = None
    wait: Positive = 30.0

    @model_validator(mode="after")
    def _slurm_is_asked_for(self) -> Self:
        if self.slurm is not None and self.scheduler != "slurm":
            raise ValueError("the `slurm` keys need `scheduler: slurm`. Add it.")
        return self
