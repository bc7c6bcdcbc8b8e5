"""The outputs of FHI-aims, ABINIT, GPAW, SIESTA, GAMESS and Turbomole, through ASE.

Each reader adds what ASE leaves out or gets wrong: the charge, failed steps, and the energy whose
gradient the forces are.
"""

import re
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ase.calculators.singlepoint import SinglePointCalculator

from mcsmrff.errors import McsmrffError
from mcsmrff.formats.readers import output_text as out
from mcsmrff.formats.readers.source import Failed, Outcome, Source, read_by_ase
from mcsmrff.formats.readers.through_ase import UNCHECKED, images_of, judge_images, stated_charge
from mcsmrff.formats.text import read_text, to_number
from mcsmrff.units import ANGSTROM_PER_BOHR, EV_PER_HARTREE

_LAST_STEP = "only its last step is read"


def is_aims(head: str) -> bool:
    return "Invoking FHI-aims" in head


def read_aims(source: Source) -> list[Outcome]:
    text = source.text
    if re.search("SELF-CONSISTENCY CYCLE DID NOT CONVERGE|scf_solver: SCF cycle not conv", text):
        raise McsmrffError(out.UNCONVERGED)
    if re.search(r"^ *(total_energy_method|xc +(mp2|xyg3|xygjos|xdh-pbe0))\b", text, re.M | re.I):
        raise McsmrffError(out.UNKNOWN_METHOD)
    images = images_of(source, text, "aims-output", non_convergence_ok=True)

    def energy(step: int) -> None:
        if step == len(images) - 1 and "Have a nice day" not in text:
            raise McsmrffError("FHI-aims stopped before the end of the job")

    charge = stated_charge(r"Charged system requested: Charge = *([-+.\dE]*\d)", text)
    return judge_images(source, images, charge, energy)


def is_abinit(head: str) -> bool:
    return re.search(r"^\.Version \S+ of ABINIT", head, re.M) is not None


def read_abinit(source: Source) -> list[Outcome]:
    text = re.sub(r"(?m)(?<! ) +$", "", source.text)
    if re.search(r"^ *ABINIT \d|^-instrng:", text, re.M):  # the log repeats the main output
        if any(source.path.parent.glob("*.abo*")):
            source.belongs_to_another = True
            source.note("passed over, as ABINIT's log: the .abo file beside it has the results")
            return []
        raise McsmrffError("it is ABINIT's log. Read the .abo file of this job")
    if re.search(r"^== DATASET +(?!1 )\d|^ +nimage +(?!1$)\d", text, re.M):
        raise McsmrffError("it has several datasets or images. Run each as a job of its own")
    if re.search(r"^ +iscf +-", text, re.M):
        raise McsmrffError(out.FIXED_DENSITY)
    if "was not enough SCF cycles to converge" in text:
        raise McsmrffError(out.UNCONVERGED)
    if "END DATASET(S)" not in text:
        raise McsmrffError("ABINIT stopped before the end of the job")
    # ASE takes the first rprim for the cell, without acell, and fails where it is not printed.
    vectors = out.last_match(r"^lattice_vectors:", text)
    cell = out.table_after(out.required(vectors, "cell, as ABINIT 9 does"), "cell", 3, 3)[1]
    padded = re.sub(r"(?m)^(?= +typat )", " rprim 1 0 0 0 1 0 0 0 1\n", text, count=1)
    (atoms,) = images_of(source, padded, "abinit-out")
    atoms.set_cell(cell * ANGSTROM_PER_BOHR)
    if text.count("--- !ResultsGS") > 1:
        source.note(_LAST_STEP)
    return judge_images(source, [atoms], stated_charge(r"^ +(?:cell)?charge +(\S+)$", text))


def is_gpaw(head: str) -> bool:
    return "  ___ ___ ___ _ _ _" in head or "|__||  | ||/\\|" in head


def read_gpaw(source: Source) -> list[Outcome]:
    text = out.whole_lines(source)
    if re.search(r"^Atoms +#", text, re.M):
        raise McsmrffError(
            "ASE does not read the log of GPAW's new calculator. Save the results with "
            "`atoms.write('results.traj')`, and read that"
        )
    if "fixdensity: True" in text:
        raise McsmrffError(out.FIXED_DENSITY)
    # One at a time, because ASE passes over all that follows a step without an energy.
    steps = out.steps_from(r"^Positions: *$", text)
    images = [x for step in steps for x in images_of(source, step.text, "gpaw-out")]

    def energy(step: int) -> float | None:
        if "Did not converge" in steps[step].text:
            raise McsmrffError(out.UNCONVERGED)
        calculator = images[step].calc
        if not (parts := getattr(calculator, "energy_contributions", None)):
            return None
        if not re.search(r"^Converged (after|in) ", steps[step].text, re.M):
            raise McsmrffError(out.UNCONVERGED)
        # ASE's energy is the one extrapolated to no smearing, with any dispersion correction.
        extrapolated = parts.get("extrapolated", parts.get("zero kelvin"))
        return float(calculator.results["energy"] + parts["free energy"] - extrapolated)

    return judge_images(source, images, stated_charge(r"^ *Total Charge: +(\S+)", text), energy)


def is_siesta(head: str) -> bool:
    return "WELCOME TO SIESTA" in head


def read_siesta(source: Source) -> list[Outcome]:
    """Reads the last step, from the files FORCE_STRESS and STRUCT_OUT beside the output."""
    from ase.io.siesta import read_struct_out
    from ase.io.siesta_output import OutputReader

    text = source.text
    verdict = out.last_match(r"SCF_NOT_CONV|SCF cycle converged", text)
    if verdict and verdict[0] == "SCF_NOT_CONV":
        raise McsmrffError(out.UNCONVERGED)
    if ">> End of run" not in text:
        raise McsmrffError("SIESTA stopped before the end of the job")
    label = out.required(re.search(r"System Label: *([\w.+-]+)", text), "system's label")[1]
    paths = [source.path.with_name(name) for name in (f"{label}.STRUCT_OUT", "FORCE_STRESS")]
    for path in (x for x in paths if not x.is_file()):
        raise McsmrffError(f"SIESTA's results need the file {path.name} beside the output")
    geometry, results = map(_siesta_table, paths)
    with read_by_ase(source.path, "SIESTA job"), TemporaryDirectory() as folder:
        Path(folder, "FORCE_STRESS").write_text(results.expandtabs(), encoding="utf-8")
        labels = OutputReader(label, Path(folder)).read_forces_stress()
        atoms = read_struct_out(StringIO(geometry))
    if len(geometry.splitlines()) != 4 + len(atoms):
        raise McsmrffError(f"{paths[0].name} does not list each atom once")
    # After MD, the output's last free energy includes the kinetic energy of the ions.
    energy = to_number(results.split()[0]) * EV_PER_HARTREE / 2
    atoms.calc = SinglePointCalculator(atoms, energy=energy, **labels)
    printed = out.last_match(r"siesta: Stress tensor \(static\) \(eV/Ang\*\*3\)", text)
    diagonal = out.table_after(printed, "stress", 3, 3)[1].diagonal()
    if not np.allclose(diagonal, labels["stress"][:3], rtol=1e-4, atol=2e-6):
        raise McsmrffError("the FORCE_STRESS beside it belongs to another job")
    if len(re.findall(r"SCF_NOT_CONV|SCF cycle converged", text)) > 1:
        source.note(_LAST_STEP)
    return judge_images(source, [atoms], stated_charge(r"Net charge of the system *= *(\S+)", text))


def _siesta_table(path: Path) -> str:
    """Reads a file that ends with a row for each atom: two indices, and a vector."""
    text = read_text(path)
    rows = [line for line in text.split("\n") if line.strip()]
    if not rows or len(rows[-1].split()) < 5 or out.ends_inside_number(text):
        raise McsmrffError(f"the file {path.name} beside it is empty or cut short")
    return "\n".join([*rows, ""])


def is_gamess(head: str) -> bool:
    return "GAMESS VERSION =" in head


def read_gamess(source: Source) -> list[Outcome]:
    text = source.text
    # ASE would pair the first geometry of an optimisation with its last results.
    kind = out.required(re.search(r"^ *SCFTYP=\S+ +RUNTYP=(\w+)", text, re.M), "run type")[1]
    if kind not in ("ENERGY", "GRADIENT"):
        return [Failed(str(source.path), f"GAMESS's run type {kind} is not read")]
    if re.search("SCF IS UNCONVERGED|SCF HAS NOT CONVERGED", text):
        raise McsmrffError(out.UNCONVERGED)
    if "TERMINATED NORMALLY" not in text:
        raise McsmrffError("GAMESS stopped before the end of the job")
    if re.search(r"MPLEVL= *[1-9]|(CITYP|CCTYP|TDDFT) *=(?!NONE)", text):
        raise McsmrffError(out.UNKNOWN_METHOD)
    charge = stated_charge(r"^ *CHARGE OF MOLECULE *= *(\S+)", text)
    return judge_images(source, images_of(source, text, "gamess-us-out"), charge)


def is_turbomole(head: str) -> bool:
    return re.match(r"\s*\$grad\b.*\s+cycle\s*=", head) is not None


def read_turbomole(source: Source) -> list[Outcome]:
    """Reads a `gradient` file, which has each step of an optimisation."""
    control = source.path.with_name("control")
    settings = read_text(control) if control.is_file() else ""
    if "$gradlatt" in source.text or re.search(r"^\$periodic +[123]", settings, re.M):
        raise McsmrffError("the cell of a periodic Turbomole job is not read")
    source.warn(UNCHECKED)
    text = "".join(f"{line}\n" for line in source.text.split("\n") if line.strip())
    return judge_images(source, images_of(source, text, "turbomole-gradient"))
