"""Rigid three-site models of water, which take the place of OPLS-AA's TIP3P."""

from dataclasses import dataclass, replace

from mcsmrff.forcefield.opls import OplsTable, Rules
from mcsmrff.forcefield.terms.bonded import Angles, Bonds
from mcsmrff.units import EV_PER_ENERGY_UNIT

OXYGEN, HYDROGEN = "63", "64"  # TIP3P's types


@dataclass(frozen=True)
class Water:
    """The O-H length in Å, the angle in degrees, and oxygen's charge, σ in Å and ε in kJ/mol."""

    length: float
    angle: float
    charge: float
    sigma: float
    epsilon: float

    def in_table(self, table: OplsTable) -> OplsTable:
        """Returns the table with this water. Where it is not held rigid, it has TIP3P's springs."""
        epsilon = self.epsilon * EV_PER_ENERGY_UNIT["kJ/mol"]
        oxygen = replace(table.atom(OXYGEN), charge=self.charge, epsilon=epsilon, sigma=self.sigma)
        atoms = {OXYGEN: oxygen, HYDROGEN: replace(table.atom(HYDROGEN), charge=-self.charge / 2)}
        shapes = (
            (Bonds, (OXYGEN, HYDROGEN), self.length),
            (Angles, (HYDROGEN, OXYGEN, HYDROGEN), self.angle),
        )
        rules: Rules = {
            term.kind: {key: ((table.find(term, key) or (0.0,))[0], x)} for term, key, x in shapes
        }
        return table.overridden_by(OplsTable("", atoms, by_label=rules))


WATERS = {
    # Izadi and Onufriev, J. Chem. Phys. 145, 074501 (2016)
    "OPC3": Water(0.978882, 109.4712, -0.89517, 3.1742704, 0.683690704),
    # Wang, Martinez and Pande, J. Phys. Chem. Lett. 5, 1885 (2014)
    "TIP3P-FB": Water(1.0118108, 108.1484, -0.8484487, 3.1779646, 0.652143528),
}
