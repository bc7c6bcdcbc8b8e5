"""What is known of the labels themselves, which no comparison with them can show."""

from collections.abc import Iterator

from mcsmrff.fitting.run_folder import Run
from mcsmrff.judging import Check, CheckKind, Status

REMEDY = "To correct them, add a few DFT frames under `higher`."


def labels_check(run: Run) -> Iterator[Check]:
    """Quotes the known faults of the foundation model, or how a higher level has shifted it."""
    section, shift = run.project.settings.generate, run.project.level_shift
    if section is None or run.start is None:
        return
    method, known = section.method, section.method.foundation_model
    elements = {kind.element for kind in run.model.types.values()}
    doubts = known.doubts(elements, method.chosen_modal) if known else []
    told = [f"{method.model_name} was trained on {known.trained_on}"] if known else []
    told += [f"{'It' if known else 'generate.method'} {shift}"] if shift else []
    told += [known.bias] if known and not shift else []
    if told:
        status: Status = "warn" if doubts else "not judged"
        yield Check(CheckKind.LABELS, status, ". ".join(told + doubts), REMEDY * (not shift))
