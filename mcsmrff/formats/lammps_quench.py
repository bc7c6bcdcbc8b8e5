"""`in.quench`: the script that makes a glass as validation did."""

from mcsmrff.forcefield.cooling import QUENCH, Cooling
from mcsmrff.forcefield.model import ForceField
from mcsmrff.units import LammpsUnits

QUENCH_FILE = "in.quench"
SCRIPT = """\
# Melts system.data, cools it to a glass at 1 bar, and writes glass.data. It needs an export with
# --structure. Run it as `lmp -in in.quench`, and change a setting as in `-var rate 5`.
variable melt index {cooling.melt_temperature:g}    # K
variable final index 300    # K
variable rate index {cooling.rate:g}      # K/ps. A slower quench gives fewer defects
variable seed index 1

include in.lammps
variable femtosecond equal {units.per_femtosecond:g}
timestep $({timestep:g}*v_femtosecond)
variable ps equal 1000*v_femtosecond/dt    # steps
variable damping equal 200*v_femtosecond
thermo_style custom step temp pe press density
thermo_modify format float %.6g
thermo $(round(5*v_ps))

# A packed box has overlaps, and first melts at its own volume.
min_modify dmax 0.05
minimize 0 0 100 200
velocity all create ${{melt}} ${{seed}} mom yes
fix heat all langevin ${{melt}} ${{melt}} ${{damping}} ${{seed}} zero yes
fix motion all nve
run $(round({settling:g}*v_ps))
unfix motion
fix motion all nph iso 1 1 $(5*v_damping)
run $(round({cooling.melting_time:g}*v_ps))

fix heat all langevin ${{melt}} ${{final}} ${{damping}} ${{seed}} zero yes
run $(round((v_melt-v_final)/v_rate*v_ps))

fix heat all langevin ${{final}} ${{final}} ${{damping}} ${{seed}} zero yes
run $(round(5*v_ps))
write_data glass.data nocoeff
"""


def quench_files(model: ForceField, units: LammpsUnits, timestep: float) -> dict[str, str]:
    """Returns the script by its name, if the model was made for a glass. Steps are in fs."""
    if not model.notes.get(QUENCH):
        return {}
    cooling = Cooling(**model.notes[QUENCH])
    settling = cooling.melting_time / 4
    text = SCRIPT.format(cooling=cooling, units=units, timestep=timestep, settling=settling)
    return {QUENCH_FILE: text}
