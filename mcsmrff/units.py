"""Units. Inside the package everything is in eV, Å and elementary charges."""

from dataclasses import dataclass

COULOMB = 14.399645  # eV Å, as in LAMMPS's metal units
# The ratio of LAMMPS's two Coulomb constants, so that real and metal exports agree exactly.
# It is within 3e-8 of the CODATA value.
KCAL_PER_EV = 332.06371 / COULOMB
EV_PER_HARTREE = 27.211386245988
ANGSTROM_PER_BOHR = 0.529177210903
GPA_PER_EV_A3 = 160.2176634
G_PER_CM3 = 1.66053907  # one u/Å³
BAR_PER_EV_A3 = 1e4 * GPA_PER_EV_A3
BOLTZMANN = 8.617333262e-5  # eV/K
SIGMAS = 1.96  # standard errors in an error bar that holds 95%
CM2_PER_S = 1e-4  # one Å²/ps
FEMTOSECONDS_PER_NATURAL_TIME = 10.1805057  # Å √(u/eV)

EV_PER_ENERGY_UNIT = {
    "eV": 1.0,
    "meV": 1e-3,
    "kcal/mol": 1 / KCAL_PER_EV,
    "kJ/mol": 1 / (4.184 * KCAL_PER_EV),
    "hartree": EV_PER_HARTREE,
}


@dataclass(frozen=True)
class LammpsUnits:
    """One of LAMMPS's `units` styles, as factors from ours."""

    name: str
    energy_label: str
    per_ev: float
    per_femtosecond: float
    pressure_per_energy_density: float

    @property
    def per_atom(self) -> tuple[str, float]:
        """The unit of an energy per atom in this system, and the factor to it."""
        return ("meV/atom", 1000.0) if self.name == "metal" else ("kcal/mol/atom", self.per_ev)


LAMMPS_UNITS = {
    "metal": LammpsUnits("metal", "eV", 1.0, 1e-3, 1.6021765e6),
    "real": LammpsUnits("real", "kcal/mol", KCAL_PER_EV, 1.0, 68568.415),
}
