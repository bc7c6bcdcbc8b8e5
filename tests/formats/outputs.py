"""Small files laid out as each program writes them. All numbers are invented.

Every one holds HCl along x. At step n the bond is `bond(n)` long, and the raw energy and the raw
x component on chlorine are `energy(n)` and `push(n)`, in the program's own units and sign.
"""

HARTREE, BOHR, GPA = 27.211386245988, 0.529177210903, 1 / 160.2176634


def bond(n):
    return 1.3 + 0.01 * n


def energy(n):
    return -15.5 - 0.125 * n


def push(n):
    return 0.02 + 0.01 * n


def _rows(layout, first, second):
    return "".join(
        layout.format(i=i, k=i + 1, el=el, z=z, x=x, **({"f": f} if second else {})) + "\n"
        for i, (el, z, x, f) in enumerate(
            [("H", 1, 0.0, second and -second), ("Cl", 17, first, second)]
        )
    )


def orca_step(n, gradient="CARTESIAN GRADIENT", scf=""):
    text = "CARTESIAN COORDINATES (ANGSTROEM)\n-----\n"
    text += _rows("  {el}  {x:.6f}  0.000000  0.000000", bond(n), None)
    text += f"\n Total Charge  Charge  ....  1\n Multiplicity  Mult  ....  2\n{scf}\n"
    final = f"FINAL SINGLE POINT ENERGY   {energy(n):.9f}\n"
    if gradient == "The final MP2 gradient":
        return f"{text}{gradient}\n{_rows('  {i}:  {f:.8f}  0.0  0.0', 0, push(n))}\n{final}"
    table = _rows("  {k}  {el}  :  {f:.9f}  0.0  0.0", 0, push(n))
    return text + final + (f"{gradient}\n-----\n\n{table}\n" if gradient else "")


def orca(*steps, end="****ORCA TERMINATED NORMALLY****\n"):
    return "   * O   R   C   A *\n" + "".join(steps or [orca_step(0)]) + end


def engrad(n=0, gradient_of=None):
    g = push(n if gradient_of is None else gradient_of)
    return (
        f"#\n# Number of atoms\n#\n 2\n#\n# The current total energy in Eh\n#\n {energy(n)}\n"
        f"#\n# gradient\n#\n{-g}\n0.0\n0.0\n{g}\n0.0\n0.0\n#\n# Bohr\n#\n"
        + _rows("{z} {x:.7f} 0.0 0.0", bond(n) / BOHR, None)
    )


def outcar(cycles=(3,), electrons=8):
    """NELM is 5, and a step that takes all five cycles has not converged."""
    text = " vasp.5.4.4\n" + " POTCAR:  PAW_PBE H 15Jun2001\n POTCAR:  PAW_PBE Cl_h 06Sep2000\n" * 2
    text += (
        "   ions per type =   1   1\n   NELM   =  5;\n   EDIFF  = 0.1E-03   stopping-criterion\n"
        f"   ZVAL   =   1.00  7.00\n   NELECT =  {electrons:.4f}  total number of electrons\n"
    )
    for n, count in enumerate(cycles):
        change = "-0.2000000E-01" if count == 5 else "-0.2000000E-05"
        text += (
            f"---- Iteration  {n + 1}(  {count})  ----\n"
            f" total energy-change (2. order) :{change}  (-0.1E-06)\n"
            "---- aborting loop because EDIFF is reached ----\n"
            "  in kB  10.00000  20.00000  30.00000  60.00000  40.00000  50.00000\n"
            "  direct lattice vectors\n"
            "  8.0 0.0 0.0  0.1 0.0 0.0\n  0.0 9.0 0.0  0.0 0.1 0.0\n  1.0 0.0 7.0  0.0 0.0 0.1\n\n"
            " POSITION     TOTAL-FORCE (eV/Angst)\n -----\n"
            + _rows("  {x:.5f}  0.00000  0.00000  {f:.6f}  0.000000  0.000000", bond(n), push(n))
            + f" -----\n  free  energy   TOTEN  =  {energy(n):.8f} eV\n\n"
            f"  energy  without entropy= -1.0  energy(sigma->0) =  {energy(n) + 0.01:.8f}\n"
        )
    return text


def _varray(name, *rows):
    body = "".join(f"<v> {x:.8f} {y:.8f} {z:.8f} </v>\n" for x, y, z in rows)
    return f'<varray name="{name}" >\n{body}</varray>\n'


def vasprun(cycles=(3,), pressure=0.0):
    """The run of `outcar`, with both atoms fixed."""
    text = (
        '<?xml version="1.0"?>\n<modeling>\n<parameters>\n<i type="int" name="NELM"> 5</i>\n'
        f'<i name="EDIFF"> 0.0001</i>\n<i name="PSTRESS"> {pressure}</i>\n</parameters>\n'
        "<atominfo>\n<rc><c>H </c><c> 1</c></rc>\n<rc><c>Cl</c><c> 2</c></rc>\n</atominfo>\n"
        '<varray name="selective" type="logical" >\n<v> F F F </v>\n<v> F F F </v>\n</varray>\n'
    )
    for n, count in enumerate(cycles):
        text += "<calculation>\n"
        for left in reversed(range(count)):
            free = energy(n) + left * (0.02 if count == 5 else 2e-6)
            text += f'<scstep><i name="e_fr_energy"> {free:.8f} </i>\n'
            text += f'<i name="e_0_energy"> {free + 0.01:.8f} </i></scstep>\n'
        text += _varray("basis", (8, 0, 0), (0, 9, 0), (1, 0, 7))
        text += _varray("positions", (0, 0, 0), (bond(n) / 8, 0, 0))
        text += _varray("forces", (-push(n), 0, 0), (push(n), 0, 0))
        text += _varray("stress", (10, 60, 50), (60, 20, 40), (50, 40, 30))
        enthalpy = energy(n) + pressure * 0.1 * GPA * 504
        text += f'<energy><i name="e_fr_energy"> {enthalpy:.8f} </i></energy>\n</calculation>\n'
    return text + "</modeling>\n"


def gaussian_geometry(n, kind="Input"):
    rule = " " + "-" * 40 + "\n"
    layout = "  {k}  {z}  0  " + ("{x:.6f}  0.0  0.0" if kind == "Input" else "0.0  0.0  {x:.6f}")
    table = _rows(layout, bond(n), None)
    return f"   {kind} orientation:\n{rule} Center\n Number\n{rule}{table}{rule}"


def gaussian_step(n, kinds=("Input", "Standard"), correlated=""):
    return (
        "".join(gaussian_geometry(n, kind) for kind in kinds)
        + f" SCF Done:  E(UHF) =  {-15.0 if correlated else energy(n)}  A.U.\n{correlated}\n"
        " Center  Atomic  Forces (Hartrees/Bohr)\n Number\n ---\n"
        + _rows("  {k}  {z}  {f:.9f}  0.0  0.0", 0, push(n))
        + " ---\n"
    )


def gaussian(*steps):
    start = " Entering Gaussian System, Link 0=g16\n Charge =  1 Multiplicity = 2\n"
    return start + "".join(steps or [gaussian_step(0)]) + " Normal termination of Gaussian\n"


def nwchem(steps=1):
    text = "  Northwest Computational Chemistry Package (NWChem) 7.0.0\n"
    for n in range(steps):
        text += (
            "   Charge           :     1\n   Spin multiplicity:     2\n"
            f"   Total DFT energy =  -3.0\n   Total DFT energy =  {energy(n):.9f}\n"
            "   DFT ENERGY GRADIENTS\n\n  atom  coordinates  gradient\n  x y z x y z\n"
            + _rows("  {k} {el}  {x:.6f} 0.0 0.0  {f:.6f} 0.0 0.0", bond(n) / BOHR, push(n))
            + "\n"
        )
    return text + " Total times  cpu: 1.0s\n"


def cp2k(modern=False, scf="converged in 9 steps"):
    tag = " STRESS|" if modern else ""
    tensor = [("x", 1, 6, 5), ("y", 6, 2, 4), ("z", 5, 4, 3)]
    scale = 1e4 if modern else 1.0
    return (
        " CP2K| version string:  CP2K\n CELL| Volume [angstrom^3]:  504.0\n"
        " CELL| Vector a [angstrom]:  8.000 0.000 0.000  |a| = 8.000\n"
        " CELL| Vector b [angstrom]:  0.000 9.000 0.000  |b| = 9.000\n"
        " CELL| Vector c [angstrom]:  1.000 0.000 7.000  |c| = 7.071\n"
        " DFT| Multiplicity  2\n DFT| Charge  1\n"
        " MODULE QUICKSTEP:  ATOMIC COORDINATES IN angstrom\n\n  Atom Kind Element\n\n"
        + _rows("  {k} {k} {el} {z}  {x:.6f} 0.000000 0.000000  1.00  1.0", bond(0), None)
        + f"\n *** SCF run {scf} ***\n"
        + f" ENERGY| Total FORCE_EVAL ( QS ) energy {'[hartree]' if modern else '(a.u.):'}  -15.5\n"
        + (" FORCES| Atomic forces [hartree/bohr]\n" if modern else " ATOMIC FORCES in [a.u.]\n\n")
        + " Atom x y z\n"
        + _rows(
            " FORCES| {k} {f:.4E} 0.0 0.0 9.9" if modern else " {k} {k} {el} {f} 0.0 0.0", 0, 0.02
        )
        + (" STRESS| Analytical stress tensor [bar]\n" if modern else "\n STRESS TENSOR [GPa]\n\n")
        + "".join(f"{tag} {a} {x * scale} {y * scale} {z * scale}\n" for a, x, y, z in tensor)
        + "\n PROGRAM ENDED AT\n"
    )


def espresso(relaxed=False):
    """The second step of the relaxation has a cell that is 10% longer along x."""

    def results(n):
        stress = [
            [x * GPA * BOHR**3 / HARTREE * 2 for x in row]
            for row in ((1, 6, 5), (6, 2, 4), (5, 4, 3))
        ]
        return (
            f"  Self-consistent Calculation\n!    total energy  =  {energy(n):.8f} Ry\n"
            "  Forces acting on atoms (cartesian axes, Ry/au):\n\n"
            + _rows("  atom {k} type {k}  force =  {f:.8f}  0.0  0.0", 0, push(n))
            + "  The non-local contrib.  to forces\n  atom 1 type 1  force = 9.0 9.0 9.0\n"
            + "  total   stress  (Ry/bohr**3)  (kbar)  P= 20.00\n"
            + "".join(f" {x:.12f} {y:.12f} {z:.12f}  0.0 0.0 0.0\n" for x, y, z in stress)
        )

    text = (
        "  Program PWSCF v.7.2 starts\n  number of atoms/cell  =  2\n"
        f"  number of electrons  =  7.00\n  celldm(1)= {10 / BOHR:.6f}\n"
        "  crystal axes: (cart. coord. in units of alat)\n"
        "  a(1) = ( 0.8 0.0 0.0 )\n  a(2) = ( 0.0 0.9 0.0 )\n  a(3) = ( 0.1 0.0 0.7 )\n\n"
        "  atomic species  valence  mass\n"
        "  H1  1.00  1.0  H( 1.00)\n  Cl1  7.00  35.0  Cl( 1.00)\n\n"
        "  site n.  atom  positions (alat units)\n"
        + _rows("  {k}  {el}1  tau( {k}) = ( {x:.7f} 0.0 0.0 )", bond(0) / 10, None)
        + results(0)
    )
    moved = (
        "CELL_PARAMETERS (angstrom)\n 8.8 0.0 0.0\n 0.0 9.0 0.0\n 1.0 0.0 7.0\n\n"
        "ATOMIC_POSITIONS (crystal)\n" + _rows("{el}1 {x:.9f} 0.0 0.0  0 0 0", bond(1) / 8.8, None)
    )
    return (
        text + (moved + results(1) + "Begin final coordinates\n" + moved) * relaxed + " JOB DONE.\n"
    )


CALCULATIONS = {
    "orca": orca(),
    "engrad": engrad(),
    "outcar": outcar(),
    "vasprun": vasprun(),
    "gaussian": gaussian(),
    "nwchem": nwchem(),
    "cp2k": cp2k(),
    "espresso": espresso(),
}

# The same two atoms in each format that people type or edit, in one cell where it has any.
TYPED = {
    "xyz": "2\nhydrogen chloride\nH 0.0 0.0 0.0\nCl 1.25 0.0 0.0\n",
    "extxyz": (
        '2\nLattice="5.0 0 0 0 6.0 0 0 0 7.0" Properties=species:S:1:pos:R:3:forces:R:3 '
        'energy=-15.5 stress="0.1 0.2 0.3 0.4 0.5 0.6" name="hydrogen chloride"\n'
        "H 0.0 0.0 0.0 -0.5 0.0 0.0\nCl 1.25 0.0 0.0 0.5 0.0 0.0\n"
    ),
    "cml": (
        "<molecule>\n<!-- hydrogen chloride -->\n<atomArray>\n"
        '<atom id="a1" elementType="H" x3="0.0" y3="0.0" z3="0.0" label="85"/>\n'
        '<atom id="a2" elementType="Cl" x3="1.25" y3="0.0" z3="0.0" label="344"/>\n'
        '</atomArray>\n<bondArray><bond atomRefs2="a1 a2"/></bondArray>\n</molecule>\n'
    ),
    "cif": (
        "# hydrogen chloride\ndata_hcl\n_cell_length_a 5.0\n_cell_length_b 6.0(2)\n"
        "_cell_length_c 7.0\n_cell_angle_alpha 90\n_cell_angle_beta 90\n_cell_angle_gamma 90\n"
        "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"
        "H1 0.0 0.0 0.0\nCl1 0.25 0.0 0.0\n"
    ),
    "poscar": (
        "hydrogen chloride\n2.0\n2.5 0.0 0.0\n0.0 3.0 0.0\n0.0 0.0 3.5\nH Cl\n1 1\n"
        "Selective dynamics\nDirect\n0.0 0.0 0.0 F F F\n0.25 0.0 0.0 T T T\n"
    ),
    "potfit": (
        "#N 2 1\n#C H Cl\n## hydrogen chloride\n#X 5.0 0.0 0.0\n#Y 0.0 6.0 0.0\n#Z 0.0 0.0 7.0\n"
        "#E -7.75\n#S -0.1 -0.2 -0.3 -0.6 -0.4 -0.5\n#F\n"
        "0 0.0 0.0 0.0 -0.5 0.0 0.0\n1 1.25 0.0 0.0 0.5 0.0 0.0\n"
    ),
    "pwi": (
        "! hydrogen chloride\n&system\n ibrav=8, A=5.0, B=6.0, C=7.0\n nat=2, ntyp=2\n/\n"
        "ATOMIC_POSITIONS {crystal}\nH 0.0 0.0 0.0\nCl 0.25 0.0 0.0\n"
    ),
}
MD_FILES = {
    "n2p2": (
        "begin\ncomment HCl\nlattice 5.0 0.0 0.0\nlattice 0.0 6.0 0.0\nlattice 0.0 0.0 7.0\n"
        "atom 0.0 0.0 0.0 H 0.0 0.0 -0.5 0.0 0.0\natom 1.25 0.0 0.0 Cl 0.0 0.0 0.5 0.0 0.0\n"
        "energy -15.5\ncharge 0.0\nend\n"
    ),
    "mlip": (
        "BEGIN_CFG\n Size\n  2\n Supercell\n  5.0 0.0 0.0\n  0.0 6.0 0.0\n  0.0 0.0 7.0\n"
        " AtomData: id type cartes_x cartes_y cartes_z fx fy fz\n"
        "  1 0 0.0 0.0 0.0 -0.5 0.0 0.0\n  2 1 1.25 0.0 0.0 0.5 0.0 0.0\n Energy\n  -15.5\n"
        " PlusStress: xx yy zz yz xz xy\n  1.0 2.0 3.0 4.0 5.0 6.0\n Feature EFS_by VASP\nEND_CFG\n"
    ),
    "dump": (
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n"
        "0.0 5.0\n0.0 6.0\n0.0 7.0\nITEM: ATOMS id element x y z fx fy fz\n"
        "2 Cl 1.25 0.0 0.0 0.5 0.0 0.0\n1 H 0.0 0.0 0.0 -0.5 0.0 0.0\n"
    ),
    "xdatcar": (
        "HCl\n1.0\n5.0 0.0 0.0\n0.0 6.0 0.0\n0.0 0.0 7.0\nH Cl\n1 1\n"
        + "Direct configuration= 1\n0.0 0.0 0.0\n0.25 0.0 0.0\n" * 2
    ),
    "pdb": (
        "CRYST1    5.000    6.000    7.000  90.00  90.00  90.00 P 1\n"
        "HETATM    1  H   MOL     1       0.000   0.000   0.000  1.00  0.00           H\n"
        "HETATM    2 CL   MOL     1       1.250   0.000   0.000  1.00  0.00\nEND\n"
    ),
    "cp2k md": "2\n i = 0, time = 0.0, E = 0.0\nH 0.00 0.00 0.00\nCl 1.25 0.00 0.00\n" * 2,
    "orca md": (
        "2\n# ORCA AIMD Position Step 0, t=0.00 fs, E_Pot=-15.5 Hartree, Unit is Angstrom\n"
        "H 0.00 0.00 0.00\nCl 1.25 0.00 0.00\n"
    ),
}


def write(folder, files):
    """Returns the path of the last file."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
