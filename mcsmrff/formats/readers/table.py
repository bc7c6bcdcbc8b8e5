"""Every format that frames are read from. To add one, add a row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto

from mcsmrff.formats.readers import (
    ase_files,
    ase_outputs,
    castep,
    cif,
    cml,
    cp2k,
    cp2k_md,
    deepmd,
    espresso,
    gaussian,
    lammps_data,
    lammps_dump,
    mlip,
    n2p2,
    nwchem,
    orca,
    orca_md,
    pdb,
    poscar,
    potfit,
    vasp,
    vasp_ml,
    xyz,
)
from mcsmrff.formats.readers.source import Outcome, Source


class Holds(Enum):
    CALCULATION = auto()  # a program's output: one that failed is left out
    DATA = auto()  # frames that someone gathered, with or without labels
    STRUCTURE = auto()  # never labels: beside a calculation, it is that job's input


@dataclass(frozen=True)
class Reader:
    name: str
    holds: Holds
    recognises: Callable[[str], bool]  # from the start of the file
    read: Callable[[Source], Iterable[Outcome]]
    open_units: bool = False  # the format leaves them to the user
    grows: bool = False  # a later file in its folder repeats the frames of an earlier one

    @property
    def one_run(self) -> bool:
        """Whether a file's frames are steps of one MD run, relaxation or scan."""
        of_md = (cp2k_md.read_trajectory, orca_md.read_trajectory, lammps_dump.read_dump)
        return self.holds is Holds.CALCULATION or self.read in of_md


DEEPMD = Reader("DeePMD", Holds.DATA, lambda head: False, deepmd.read_system)  # known by its name
CP2K = Reader("CP2K", Holds.CALCULATION, cp2k.is_output, cp2k.read_output)
# The first that recognises a file reads it. Of two files of one run, the earlier row is kept.
READERS = (
    Reader("vasprun.xml", Holds.CALCULATION, vasp.is_vasprun, vasp.read_vasprun),
    Reader("ASE trajectory", Holds.DATA, ase_files.is_trajectory, ase_files.read_trajectory, True),
    Reader("ASE database", Holds.DATA, ase_files.is_database, ase_files.read_database, True),
    Reader("ASE JSON", Holds.DATA, ase_files.is_json, ase_files.read_json, True),
    Reader("CML", Holds.STRUCTURE, cml.is_cml, cml.read_cml),
    Reader("CIF", Holds.STRUCTURE, cif.is_cif, cif.read_cif),
    Reader("potfit", Holds.DATA, potfit.is_potfit, potfit.read_potfit, True),
    Reader("ORCA .engrad", Holds.CALCULATION, orca.is_engrad, orca.read_engrad),
    Reader("ORCA", Holds.CALCULATION, orca.is_output, orca.read_output),
    Reader("OUTCAR", Holds.CALCULATION, vasp.is_outcar, vasp.read_outcar),
    Reader("Gaussian", Holds.CALCULATION, gaussian.is_output, gaussian.read_output),
    Reader("pw.x output", Holds.CALCULATION, espresso.is_output, espresso.read_output),
    CP2K,
    Reader("NWChem", Holds.CALCULATION, nwchem.is_output, nwchem.read_output),
    Reader("CASTEP trajectory", Holds.CALCULATION, castep.is_trajectory, castep.read_trajectory),
    Reader("CASTEP", Holds.CALCULATION, castep.is_output, castep.read_output),
    Reader("FHI-aims", Holds.CALCULATION, ase_outputs.is_aims, ase_outputs.read_aims),
    Reader("ABINIT", Holds.CALCULATION, ase_outputs.is_abinit, ase_outputs.read_abinit),
    Reader("GPAW", Holds.CALCULATION, ase_outputs.is_gpaw, ase_outputs.read_gpaw),
    Reader("SIESTA", Holds.CALCULATION, ase_outputs.is_siesta, ase_outputs.read_siesta),
    Reader("GAMESS", Holds.CALCULATION, ase_outputs.is_gamess, ase_outputs.read_gamess),
    Reader("Turbomole", Holds.CALCULATION, ase_outputs.is_turbomole, ase_outputs.read_turbomole),
    Reader("ML_AB", Holds.DATA, vasp_ml.is_training_set, vasp_ml.read_training_set, grows=True),
    Reader("LAMMPS dump", Holds.DATA, lammps_dump.is_dump, lammps_dump.read_dump, True),
    Reader("LAMMPS data", Holds.STRUCTURE, lammps_data.is_data_file, lammps_data.read_data_file),
    Reader("n2p2", Holds.DATA, n2p2.is_n2p2, n2p2.read_n2p2, True),
    Reader("MLIP .cfg", Holds.DATA, mlip.is_cfg, mlip.read_cfg, True),
    DEEPMD,
    Reader("XDATCAR", Holds.STRUCTURE, poscar.is_xdatcar, poscar.read_xdatcar),
    Reader("POSCAR", Holds.STRUCTURE, poscar.is_poscar, poscar.read_poscar),
    Reader("CP2K trajectory", Holds.DATA, cp2k_md.is_trajectory, cp2k_md.read_trajectory),
    Reader("ORCA trajectory", Holds.DATA, orca_md.is_trajectory, orca_md.read_trajectory),
    Reader("XYZ", Holds.DATA, xyz.is_xyz, xyz.read_xyz, True),
    Reader("PDB", Holds.STRUCTURE, pdb.is_pdb, pdb.read_pdb),
    Reader("pw.x input", Holds.STRUCTURE, espresso.is_input, espresso.read_input),
)


def reader_for(head: str) -> Reader | None:
    return next((reader for reader in READERS if reader.recognises(head)), None)
