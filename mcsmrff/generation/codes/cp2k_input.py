"""A CP2K single point, with all but the functional chosen from the structure."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from ase.data import chemical_symbols

from mcsmrff.arrays import Floats
from mcsmrff.generation.codes.folders import coordinate_lines, fixed_point
from mcsmrff.generation.codes.xtb import closed_cell
from mcsmrff.generation.electrons import multiplicity, total_charge
from mcsmrff.structures.frame import Frame
from mcsmrff.structures.neighbours import periodic_heights

# CP2K's names for each functional: as a parametrisation of PBE, and in its table for D3.
FUNCTIONALS = {
    "PBE": ("ORIG", "PBE"),
    "PBEsol": ("PBESOL", "PBEsol"),
    "revPBE": ("REVPBE", "revPBE"),
}
DISPERSIONS = {"D3": "DFTD3", "D3BJ": "DFTD3(BJ)"}
# From each of these elements on, the electrons that its MOLOPT basis leaves in the core.
CORES = {
    "H": 0, "B": 2, "Al": 10, "Cu": 18, "Ge": 28, "Ag": 36, "Sn": 46, "Hf": 60, "Au": 68, "Pb": 78,
}  # fmt: skip
NO_BASIS = {*range(57, 72), *range(87, 119)}
# In Ry. A compact valence or semicore shell needs a finer grid.
USUAL_CUTOFF = 300
CUTOFFS = {
    400: (
        "H",
        "B",
        "C",
        "N",
        "Ne",
        "Na",
        "Mg",
        "Ar",
        "K",
        "Ca",
        "Ge",
        *chemical_symbols[41:50],
        *chemical_symbols[72:82],
    ),
    600: ("He", "Li", "Be", "O", "F", *chemical_symbols[21:32], *chemical_symbols[37:41]),
}
# No affordable grid holds these elements' 2p shell: at 1,000 Ry a force on Na still errs by
# 0.1 eV/Å. GAPW puts it on a grid around the atom.
TOO_COMPACT = {"Ne", "Na", "Mg"}
# The usual basis of these has no d functions, which costs NaCl's forces 0.07 eV/Å.
UNPOLARISED = {"Na", "Mg"}

Section = dict[str, Any]


def valence_electrons(element: str) -> int:
    number = chemical_symbols.index(element)
    return number - max(n for first, n in CORES.items() if chemical_symbols.index(first) <= number)


def cutoff_for(frame: Frame) -> int:
    needed = [cutoff for cutoff, elements in CUTOFFS.items() if set(elements) & set(frame.symbols)]
    return max(needed, default=USUAL_CUTOFF)


def k_points(frame: Frame, width: float = 9.5) -> Floats:
    """Makes a grid shifted by a quarter step, which cancels the nearest images that Γ would feel.

    A cell of that `width` in Å needs one such point, and a narrower one more in proportion.
    """
    heights = periodic_heights(frame)
    counts = [math.ceil(width / height) for height in heights]
    axes = [
        (np.arange(count) + 0.25) / count if periodic else [0.0]
        for count, periodic in zip(counts, frame.pbc, strict=True)
    ]
    return np.array(list(product(*axes)))


def input_text(
    frame: Frame, functional: str, dispersion: str | None, smears_fixed_spin: bool, margin: float
) -> str:
    """Writes the input of a single point with forces, and with the stress if there is a cell.

    Args:
        smears_fixed_spin: Whether that CP2K can smear at a stated multiplicity with k-points.
            Before 2025.2 it aborts, so such a cell then gets whole occupations.
        margin: By how much a cluster's box is wider than its atoms, in Å.
    """
    dft = _dft(frame, functional, dispersion)
    box = (
        _as_cell(frame, dft, smears_fixed_spin)
        if frame.periodic
        else _as_cluster(frame, dft, margin)
    )
    evaluation: Section = {"METHOD": "QUICKSTEP", "&DFT": dft}
    evaluation |= {"&SUBSYS": box | _atoms(frame), "&PRINT": {"&FORCES": {}}}
    if all(frame.pbc):
        evaluation["STRESS_TENSOR"] = "ANALYTICAL"
        evaluation["&PRINT"]["&STRESS_TENSOR"] = {}
    run = {"PROJECT": "job", "RUN_TYPE": "ENERGY_FORCE", "PRINT_LEVEL": "MEDIUM"}
    return "\n".join(_lines({"&GLOBAL": run, "&FORCE_EVAL": evaluation})) + "\n"


def _dft(frame: Frame, functional: str, dispersion: str | None) -> Section:
    parametrisation, reference = FUNCTIONALS[functional]
    exchange: Section = {"&XC_FUNCTIONAL": {"&PBE": {"PARAMETRIZATION": parametrisation}}}
    if dispersion:
        pairs = {"TYPE": DISPERSIONS[dispersion], "REFERENCE_FUNCTIONAL": reference}
        exchange["&VDW_POTENTIAL"] = {
            "POTENTIAL_TYPE": "PAIR_POTENTIAL",
            "&PAIR_POTENTIAL": pairs | {"PARAMETER_FILE_NAME": "dftd3.dat"},
        }
    scf: Section = {"EPS_SCF": "1e-6", "MAX_SCF": 100, "&PRINT": {"&RESTART OFF": {}}}
    elements = set(frame.symbols)
    return {
        "BASIS_SET_FILE_NAME": [
            "BASIS_MOLOPT",
            *["BASIS_MOLOPT_UCL"] * bool(elements & UNPOLARISED),
        ],
        "&QS": {"METHOD": "GAPW" if elements & TOO_COMPACT else "GPW"},
        "POTENTIAL_FILE_NAME": "GTH_POTENTIALS",
        "CHARGE": total_charge(frame),
        "MULTIPLICITY": multiplicity(frame),
        "UKS": "T" if multiplicity(frame) > 1 else "F",
        "&MGRID": {"CUTOFF": cutoff_for(frame), "REL_CUTOFF": 50},
        "&XC": exchange,
        "&SCF": scf,
    }


def _as_cell(frame: Frame, dft: Section, smears_fixed_spin: bool) -> Section:
    """Adds k-points and smearing to `dft`, and returns the sections of a periodic box."""
    scf = dft["&SCF"]
    # These move a force by under 1 meV/Å, and save a third of the time. The overlap matrix
    # keeps its usual threshold, as that of a dense crystal is nearly singular.
    dft["&QS"] |= {"EPS_DEFAULT": "1e-8", "EPS_PGF_ORB": "1e-5"}
    scf["EPS_SCF"] = "1e-5"
    points = k_points(frame)
    dft["&KPOINTS"] = {
        "SCHEME": "GENERAL",
        "UNITS": "B_VECTOR",
        "KPOINT": [f"{fixed_point(point)} {1 / len(points):.12f}" for point in points],
    }
    # Smearing lets a metal or a defect converge, and leaves an insulator as it is.
    scf["ADDED_MOS"] = max(10, len(frame) // 2)
    scf["&SMEAR"] = {"METHOD": "FERMI_DIRAC", "ELECTRONIC_TEMPERATURE": 300}
    if frame.multiplicity and frame.multiplicity > 1:
        scf["&SMEAR"]["FIXED_MAGNETIC_MOMENT"] = frame.multiplicity - 1
        if not smears_fixed_spin:  # smearing alone would let the spin go
            del scf["&SMEAR"]
    scf["&MIXING"] = {"METHOD": "BROYDEN_MIXING", "ALPHA": 0.4, "NBUFFER": 8}
    return _box(closed_cell(frame), "XYZ")


def _as_cluster(frame: Frame, dft: Section, margin: float) -> Section:
    """Adds the solvers for an isolated structure to `dft`, and returns the sections of its box."""
    scf = dft["&SCF"]
    dft["&POISSON"] = {"PERIODIC": "NONE", "POISSON_SOLVER": "WAVELET"}
    scf |= {"MAX_SCF": 40, "&OUTER_SCF": {"EPS_SCF": "1e-6", "MAX_SCF": 10}}
    scf["&OT"] = {"PRECONDITIONER": "FULL_ALL", "MINIMIZER": "DIIS"}
    # The wavelet solver wants a cube, with the atoms in its middle.
    cube = math.ceil(np.ptp(frame.positions, axis=0).max() + margin) * np.eye(3)
    return {"&TOPOLOGY": {"&CENTER_COORDINATES": {}}} | _box(cube, "NONE")


def _box(cell: Floats, periodicity: str) -> Section:
    vectors = dict(zip("ABC", map(fixed_point, cell), strict=True))
    return {"&CELL": vectors | {"PERIODIC": periodicity}}


def _atoms(frame: Frame) -> Section:
    subsystem: Section = {"&COORD": {"": coordinate_lines(frame).split("\n")}}
    for element in sorted(set(frame.symbols)):
        electrons = valence_electrons(element)
        size = "TZVPd" if element in UNPOLARISED else "DZVP"
        subsystem[f"&KIND {element}"] = {
            "BASIS_SET": f"{size}-MOLOPT-SR-GTH-q{electrons}",
            "POTENTIAL": f"GTH-PBE-q{electrons}",
        }
    return subsystem


def _lines(section: Section) -> Iterator[str]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from (
                name,
                *(f"  {line}" for line in _lines(value)),
                f"&END {name[1:].split()[0]}",
            )
        else:
            yield from (
                f"{name} {x}".strip() for x in (value if isinstance(value, list) else [value])
            )
