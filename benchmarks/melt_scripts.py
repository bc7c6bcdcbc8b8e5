"""A melt's and a glass's properties, by plain LAMMPS scripts that use none of mcsmrff.

A folder holds `in.lammps`, which sets up a packed box in metal units, as an export does.
"""

import subprocess
from collections.abc import Sequence
from pathlib import Path

import ase.io
import numpy as np
from ase import units
from ase.neighborlist import neighbor_list
from bulk_scripts import LMP
from scipy.signal import correlate
from scipy.stats import sem

MELT = """
include in.lammps
minimize 0 0 50 100
timestep {step}
thermo 5000
velocity all create {kelvin} 4321 mom yes
if $(is_file(constraints.lmp)) then "include constraints.lmp"
fix motion all npt temp {kelvin} {kelvin} 0.1 iso 1 1 1
run 2000
reset_timestep 0
variable density equal density
fix mean all ave/time 10 $({npt_steps}/10) {npt_steps} v_density
run {npt_steps}
variable mean equal $(f_mean)
print "${{mean}}" file density.out
unfix mean
unfix motion
"""
FLUXES = """
variable scale equal $((density/v_mean)^(1/3))
change_box all x scale ${{scale}} y scale ${{scale}} z scale ${{scale}} remap
print "$(vol)" file volume.out
fix motion all nvt temp {kelvin} {kelvin} 1
run 1000
{currents}
fix series all ave/time 3 1 3 c_thermo_press[*] {columns} file series.out
compute moved all msd com yes
thermo_style custom step c_moved[4]
run {steps}
print "$(c_moved[4])" file moved.out
"""
CURRENTS = """
variable formal atom {formal}
variable jx atom v_formal*vx
variable jy atom v_formal*vy
variable jz atom v_formal*vz
compute current all reduce sum v_jx v_jy v_jz
compute ke all ke/atom
compute pe all pe/atom
compute virial all centroid/stress/atom NULL virial
compute heat all heat/flux ke pe virial
"""
STRETCH = """
units metal
atom_style full
read_data glass.data
include forcefield.lmp
thermo_style custom step pxx pyy pzz density
timestep 0.001
fix motion all npt temp 300 300 0.1 iso 1 1 1
variable density equal density
reset_timestep 0
fix mean all ave/time 10 300 4000 v_density
run 4000
print "$(f_mean)" file glass.out
unfix mean
unfix motion
minimize 0 1e-3 1000 2000
write_dump all custom glass.dump id type x y z
"""
# The two sides stay free, as in a tensile test.
PULL = """
fix sides all box/relax {sides[0]} 0 {sides[1]} 0 vmax 0.001
change_box all {axis} scale {scale} remap
minimize 0 1e-3 1000 2000
print "$(p{axis}{axis})" append glass.out
unfix sides
"""


def run(folder: Path, script: str) -> None:
    (folder / "own.in").write_text(script)
    subprocess.run([LMP, "-in", "own.in", "-screen", "none"], cwd=folder, check=True)


def melt_density(folder: Path, kelvin: float, step: float = 0.003, steps: int = 8000) -> float:
    run(folder, MELT.format(kelvin=kelvin, step=step, npt_steps=steps))
    return float(np.loadtxt(folder / "density.out"))


def green_kubo(
    folder: Path, kelvin: float, ps: float, charges: Sequence[float] = (), step: float = 0.003,
    memory: float = 2.0, blocks: int = 10, npt_steps: int = 8000,
) -> dict[str, tuple[float, float]]:  # fmt: skip
    """Returns the viscosity, and with the types' `charges` a pure salt's two conductivities.

    Each has two standard errors, and is the mean of its integral from half the `memory` to all.
    """
    formal = "+".join(f"(type=={n})*({x})" for n, x in enumerate(charges, 1))
    currents = CURRENTS.format(formal=formal) if charges else ""
    columns = "c_current[*] c_heat[1*3]" if charges else ""
    words = {"kelvin": kelvin, "step": step, "currents": currents, "columns": columns}
    run(folder, (MELT + FLUXES).format(**words, npt_steps=npt_steps, steps=round(ps / step)))
    series, volume = np.loadtxt(folder / "series.out")[:, 1:], np.loadtxt(folder / "volume.out")
    series[:, :3] = (series[:, :3] - series[:, [1, 2, 0]]) / 2  # shears too, along the diagonals
    lags, thermal = round(memory / (3 * step)), units.kB * kelvin

    def integrals(first: int, second: int) -> np.ndarray:
        found = []
        for block in np.array_split(series, blocks):
            pairs = zip(block.T[first : first + 3], block.T[second : second + 3], strict=True)
            both = np.mean([correlate(x, y) for x, y in pairs], axis=0)
            curve = (
                (both + both[::-1])[len(block) - 1 :][:lags] / 2 / (len(block) - np.arange(lags))
            )
            found.append(3 * step * (np.cumsum(curve) - curve[0] / 2)[lags // 2 :].mean())
        return np.array(found)

    to_si = units._e * 1e22  # of eV or e, by Å and ps
    shears = 0.4 * integrals(0, 0) + 0.6 * integrals(3, 3)  # only two of the first are independent
    values = {"viscosity": shears * units.bar**2 * volume / thermal * to_si / 10}
    if charges:
        current, mixed, heat = integrals(6, 6), integrals(6, 9), integrals(9, 9)
        carried = mixed.mean() / current.mean()
        values["ionic conductivity"] = current * to_si / 100 / (volume * thermal)
        heat += carried**2 * current - 2 * carried * mixed
        values["thermal conductivity"] = heat * to_si / (volume * thermal * kelvin)
    return {name: (x.mean(), 2 * sem(x)) for name, x in values.items()}


def glass(folder: Path, elements: Sequence[str], strain: float = 0.01) -> dict[str, float]:
    """Runs the export's own quench, and measures the glass."""
    subprocess.run([LMP, "-in", "in.quench", "-screen", "none"], cwd=folder, check=True)
    scales = (1 - strain, (1 + strain) / (1 - strain), 1 / (1 + strain))
    pulls = [
        PULL.format(axis=axis, sides="xyz".replace(axis, ""), scale=x)
        for axis in "xyz"
        for x in scales
    ]
    run(folder, STRETCH + "".join(pulls))
    density, *pressures = np.loadtxt(folder / "glass.out")
    atoms = ase.io.read(folder / "glass.dump", format="lammps-dump-text", specorder=elements)
    neighbours = np.bincount(neighbor_list("i", atoms, {("Si", "O"): 2.1}))
    return {
        "density": density,
        "fourfold Si": np.mean(neighbours[atoms.symbols == "Si"] == 4),
        "Young's modulus": np.mean(np.subtract(pressures[::3], pressures[1::3])) / 2e4 / strain,
    }
