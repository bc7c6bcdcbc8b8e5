"""Energy minimisation in LAMMPS, of the atoms and on request of the cell."""

from mcsmrff.engines.lammps.engine import predict_loaded
from mcsmrff.engines.lammps.session import Session
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import find_pairs

FORCE_LEFT = 1e-6  # eV/Å
FEWEST_STARTS, MOST_STARTS = 4, 16  # with the cell. A soft or disordered one slides a long way


class Collapse(Exception):
    """The structure did not survive its relaxation."""


def relaxed(
    session: Session, frame: Frame, with_cell: bool = False, force_left: float = FORCE_LEFT
) -> Frame:
    """Returns the relaxed structure, labelled by the model.

    It is a supercell if LAMMPS needs one for the frame's molecules.
    """
    session.load(build_system(session.model, frame))
    start = session.system.frame
    minimise = f"minimize 0 {force_left * session.units.per_ev} 400 800"
    if with_cell:
        session.run("change_box all triclinic", "fix cell all box/relax tri 0 vmax 0.001")
    # box/relax measures strain from the box that it began with, so it is begun again.
    for starts in range(1, MOST_STARTS + 1 if with_cell else 2):
        session.run(minimise)
        found = session.frame()
        if found.fault() or (with_cell and not 0.4 < found.volume / start.volume < 2.5):
            raise Collapse("it collapses or flies apart when it is relaxed")
        if starts >= FEWEST_STARTS and session.energy("fmax") < 100 * force_left:
            break
    if len(find_pairs(found, 0.45)):
        raise Collapse("two atoms fall on to each other when it is relaxed")
    if with_cell:
        session.run("unfix cell")
    return predict_loaded(session, session.system).onto(found)
