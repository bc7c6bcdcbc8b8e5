"""Parameters, bounds and starting guesses for each form, derived from the data and the elements."""

from collections.abc import Sequence
from dataclasses import replace

from mcsmrff.forcefield.guesses import bonded, charges, mff, nonbonded, sw, tersoff
from mcsmrff.forcefield.guesses.request import Request, choose_types
from mcsmrff.forcefield.guesses.start import begin_from
from mcsmrff.forcefield.guesses.survey import Survey
from mcsmrff.forcefield.parameters import Blueprint
from mcsmrff.forcefield.system import typed_system
from mcsmrff.structures.frame import Frame

RECIPES = {
    "mcsmrff": (
        nonbonded.add_lennard_jones,
        charges.add_charges,
        tersoff.add_tersoff,
        bonded.add_bonded,
    ),
    "tersoff": (tersoff.add_tersoff,),
    "sw": (sw.add_stillinger_weber,),
    "mff": (mff.add_mff,),
}


def draft(request: Request, frames: Sequence[Frame]) -> Blueprint:
    base, reactive = choose_types(request, frames)
    survey = Survey(base, [typed_system(base, frame) for frame in frames], reactive)
    table = {"opls_table": request.opls.name} if base.molecules else {}
    blueprint = Blueprint(replace(base, notes=survey.notes() | table))
    for add_term in RECIPES[request.form]:
        add_term(blueprint, request, survey)
    blueprint.templates = [template for template in blueprint.templates if template.slots]
    if request.start is not None:
        begin_from(request.start, blueprint)
    return blueprint
