"""The bones of the outputs that ASE parses, all of one invented Si2 cell or molecule."""

BOHR, HARTREE = 0.529177210903, 27.211386245988
ENERGY, PUSH, PULL = -200.0, 0.5, 0.01  # the free energy, the second atom's force, the xx stress
FORCE_AU, STRESS_AU = PUSH * BOHR / HARTREE, PULL * BOHR**3 / HARTREE
SIDES = (5.0, 6.0, 7.0)  # the atoms are at x = 0 and 2 Å


def _cell(row, unit=1.0):
    vectors = [[side / unit * (i == j) for j in range(3)] for i, side in enumerate(SIDES)]
    return "".join(row.format(*vector, n=n) + "\n" for n, vector in enumerate(vectors, 1))


def _stress(row, size):
    return "".join(row.format(size * (n == 0), 0, 0, axis=x) + "\n" for n, x in enumerate("xyz"))


def _atoms(row, first, second):
    return "".join(row.format(x, n=n) + "\n" for n, x in enumerate((first, second), 1))


ABINIT = (
    ".Version 10.0.3 of ABINIT\n -outvars: echo values of preprocessed input variables\n"
    "  acell 9.0 9.0 9.0 Bohr\n  cellcharge 1.0E+00\n  natom 2\n  ntypat 1\n  typat 1 1\n"
    f"  znucl 14.0\n{'=' * 40}\n== DATASET  1 ==\n--- !ResultsGS\nlattice_vectors:\n"
    + _cell("- [ {:.8f}, {:.8f}, {:.8f}, ]", BOHR)
    + "...\n ----iterations are completed or convergence reached----\n"
    + " cartesian coordinates (angstrom) at end:\n"
    + _atoms(" {n} {:.8f} 0.0 0.0", 0, 2)
    + " cartesian forces (eV/Angstrom) at end:\n"
    + _atoms(" {n} {:.8f} 0.0 0.0", -PUSH, PUSH)
    + f"--- !EnergyTerms\ntotal_energy_eV : {ENERGY}\n...\n"
    + " Cartesian components of stress tensor (hartree/bohr^3)\n"
    + f"  sigma(1 1)= {STRESS_AU:.8E}  sigma(3 2)= 0.0\n  sigma(2 2)= 0.0  sigma(3 1)= 0.0\n"
    + "  sigma(3 3)= 0.0  sigma(2 1)= 0.0\n== END DATASET(S) ==\n"
)

GPAW = (
    "  ___ ___ ___ _ _ _\n  Total Charge: 1.000000\nPositions:\n"
    + _atoms(" {n} Si {:.6f} 0.0 0.0", 0, 2)
    + "\nUnit cell:\n periodic x y z points spacing\n"
    + _cell(" {n}. axis: yes {:.6f} {:.6f} {:.6f} 20 0.25")
    + "\nConverged after 9 iterations.\n\nEnergy contributions relative to reference atoms:\n\n"
    + f"Free energy: {ENERGY}\nExtrapolated: {ENERGY + 0.3}\n\nForces in eV/Ang:\n"
    + _atoms(" {n} Si {:.5f} 0.0 0.0", -PUSH, PUSH)
    + "\nStress tensor:\n"
    + _stress(" {:.6f} {:.6f} {:.6f}", PULL)
)

AIMS = (
    " Invoking FHI-aims ...\n Charged system requested: Charge = 0.100000E+01.\n"
    " | Number of Kohn-Sham states : 8\n"
    " The structure contains 2 atoms, and a total of 27.000 electrons.\n"
    " | Number of atoms : 2\n | Number of spin channels : 1\n | Unit cell:\n"
    + _cell(" | {:.8f} {:.8f} {:.8f}")
    + " | Atomic structure:\n | Atom x [A] y [A] z [A]\n"
    + _atoms(" | {n}: Species Si {:.8f} 0.0 0.0", 0, 2)
    + " Begin self-consistency iteration #    1\n\n\n Self-consistency cycle converged.\n"
    + f" | Total energy corrected : {ENERGY + 0.3} eV\n | Electronic free energy : {ENERGY} eV\n"
    + " Total atomic forces [eV/Ang]:\n"
    + _atoms(" | {n} {:.8f} 0.0 0.0", -PUSH, PUSH)
    + " Have a nice day.\n"
)

SIESTA = {
    "si.out": " *  WELCOME TO SIESTA  *\nreinit: System Label: si\n"
    "redata: Net charge of the system = 1.0000 |e|\nSCF cycle converged after 8 iterations\n"
    f"siesta: FreeEng = {ENERGY + 0.4}\nsiesta: Stress tensor (static) (eV/Ang**3):\n"
    + _stress("siesta: {:.6f} {:.6f} {:.6f}", PULL)
    + "\n>> End of run\n",
    "si.STRUCT_OUT": _cell(" {:.9f} {:.9f} {:.9f}") + " 2\n" + _atoms(" 1 14 {} 0 0", 0, 0.4),
    "FORCE_STRESS": f" {2 * ENERGY / HARTREE:.10f}\n"
    + _stress(" {:.9f} {:.9f} {:.9f}", 2 * STRESS_AU)
    + " 2\n"
    + _atoms(" 1 14 {:.9f} 0.0 0.0 Si", -2 * FORCE_AU, 2 * FORCE_AU),
    "si.FA": " 2\n" + _atoms(" {n} {:.5f} 0.0 0.0", -PUSH, PUSH),
}

CASTEP_GEOM = (
    f" BEGIN header\n\n END header\n\n 0 <-- c\n {ENERGY / HARTREE:.12f} -7.0 <-- E\n"
    + _cell(" {:.10f} {:.10f} {:.10f} <-- h", BOHR)
    + _stress(" {:.10E} {:.1f} {:.1f} <-- S", STRESS_AU)
    + _atoms(" Si {n} {:.10f} 0.0 0.0 <-- R", 0, 2 / BOHR)
    + _atoms(" Si {n} {:.10f} 0.0 0.0 <-- F", -FORCE_AU, FORCE_AU)
)

GAMESS = (
    " * GAMESS VERSION = 2023 *\n ATOM ATOMIC COORDINATES (BOHR)\n CHARGE X Y Z\n"
    + _atoms(" SI 14.0 {:.10f} 0.0 0.0", 0, 2 / BOHR)
    + "\n CHARGE OF MOLECULE = 1\n SCFTYP=UHF RUNTYP=GRADIENT\n MPLEVL= 0 CITYP =NONE\n"
    + f" FINAL UHF ENERGY IS {ENERGY / HARTREE:.10f} AFTER 9 ITERATIONS\n"
    + " GRADIENT OF THE ENERGY\n ---\n\n UNITS ARE HARTREE/BOHR\n"
    + _atoms(" {n} SI {:.9f} 0.0 0.0", FORCE_AU, -FORCE_AU)
    + "\n EXECUTION OF GAMESS TERMINATED NORMALLY\n"
)

TURBOMOLE = (
    f"$grad\n cycle = 1 SCF energy = {ENERGY / HARTREE:.10f} |dE/dxyz| = 0.01\n"
    + _atoms(" {:.10f} 0.0 0.0 si", 0, 2 / BOHR)
    + _atoms(" {:.10f}D+00 0.0 0.0", FORCE_AU, -FORCE_AU)
    + "$end\n"
)

JOBS = {
    "ABINIT": {"si.abo": ABINIT},
    "GPAW": {"si.txt": GPAW},
    "FHI-aims": {"aims.out": AIMS},
    "SIESTA": SIESTA,
    "CASTEP geom": {"si.geom": CASTEP_GEOM},
    "GAMESS": {"si.log": GAMESS},
    "Turbomole": {"gradient": TURBOMOLE},
}
