"""`lj/cut/coul/inout` against LAMMPS's own `lj/cut/coul/dsf`, on 4,096 ions with a 15 Å cutoff."""

from ase.build import bulk
from timing import report, step_time

from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.model import AtomType, ForceField
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.nonbonded import Coulomb, LennardJones
from mcsmrff.structures.frame import Frame

if __name__ == "__main__":
    pairs = [("Na", "Na"), ("Na", "Cl"), ("Cl", "Cl")]
    terms = (
        LennardJones.of(dict.fromkeys(pairs, (0.004, 3.0))),
        Coulomb.of({("Na",): [1], ("Cl",): [-1]}),
    )
    model = ForceField("mcsmrff", {"Na": AtomType("Na", 23.0), "Cl": AtomType("Cl", 35.5)}, terms)
    salt = bulk("NaCl", "rocksalt", a=5.64, cubic=True).repeat(8)
    salt.rattle(0.15, seed=0)
    times = {"inout 0.2 12 15": [], "dsf 0.2 15": []}
    with open_session(model) as session:
        session.load(build_system(model, Frame.from_atoms(salt)))
        session.run("neighbor 2.0 bin")
        for style in list(times) * 3:
            session.run(f"pair_style lj/cut/coul/{style}", "pair_coeff * * 0.1 3.0")
            times[style].append(step_time(session, 20))
    ours, stock = map(min, times.values())
    report(
        f"lj/cut/coul/inout: {stock / ours:.2f} times as fast as lj/cut/coul/dsf "
        f"({1000 * ours:.1f} against {1000 * stock:.1f} ms a step)"
    )
