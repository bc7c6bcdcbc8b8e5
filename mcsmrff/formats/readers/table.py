"""Every format that frames are read from. To add one, add a row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto

from mcsmrff.formats.readers import (
    ase_files,
    cif,
    cml,
    cp2k,
    espresso,
    gaussian,
    lammps_data,
    nwchem,
    orca,
    poscar,
    potfit,
    vasp,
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


# The first that recognises a file reads it. Of two files of one run, the earlier row is kept.
READERS = (
    Reader("vasprun.xml", Holds.CALCULATION, vasp.is_vasprun, vasp.read_vasprun),
    Reader("ASE trajectory", Holds.DATA, ase_files.is_trajectory, ase_files.read_trajectory),
    Reader("ASE database", Holds.DATA, ase_files.is_database, ase_files.read_database),
    Reader("CML", Holds.STRUCTURE, cml.is_cml, cml.read_cml),
    Reader("CIF", Holds.STRUCTURE, cif.is_cif, cif.read_cif),
    Reader("potfit", Holds.DATA, potfit.is_potfit, potfit.read_potfit),
    Reader("ORCA .engrad", Holds.CALCULATION, orca.is_engrad, orca.read_engrad),
    Reader("ORCA", Holds.CALCULATION, orca.is_output, orca.read_output),
    Reader("OUTCAR", Holds.CALCULATION, vasp.is_outcar, vasp.read_outcar),
    Reader("Gaussian", Holds.CALCULATION, gaussian.is_output, gaussian.read_output),
    Reader("pw.x output", Holds.CALCULATION, espresso.is_output, espresso.read_output),
    Reader("CP2K", Holds.CALCULATION, cp2k.is_output, cp2k.read_output),
    Reader("NWChem", Holds.CALCULATION, nwchem.is_output, nwchem.read_output),
    Reader("LAMMPS data", Holds.STRUCTURE, lammps_data.is_data_file, lammps_data.read_data_file),
    Reader("POSCAR", Holds.STRUCTURE, poscar.is_poscar, poscar.read_poscar),
    Reader("XYZ", Holds.DATA, xyz.is_xyz, xyz.read_xyz),
    Reader("pw.x input", Holds.STRUCTURE, espresso.is_input, espresso.read_input),
)


def reader_for(head: str) -> Reader | None:
    return next((reader for reader in READERS if reader.recognises(head)), None)
