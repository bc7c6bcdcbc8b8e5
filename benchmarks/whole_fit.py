"""The command `mcsmrff fit` on real data, on two cores and on one, and its start-up."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from projects import cluster_project, crystal_project, silicon_project
from timing import best_of, crystal_step, data_folder, report

PROGRAM = str(Path(sys.executable).with_name("mcsmrff"))


def mcsmrff(*arguments: object, **environment: str) -> str:
    command = [PROGRAM, *map(str, arguments)]
    variables = os.environ | environment
    return subprocess.run(command, env=variables, check=True, capture_output=True, text=True).stderr


def on_one_and_two_cores(
    folder: Path, project: dict[str, object], repeats: int
) -> tuple[float, str]:
    """The time on two cores, and a remark that compares it with one."""
    for workers in (1, 2):
        content = project | {"parallel": {"workers": workers}}
        (folder / f"{workers}.yaml").write_text(json.dumps(content))
    one, two = best_of(
        repeats,
        *(
            lambda n=n: mcsmrff("fit", folder / f"{n}.yaml", "-o", folder / str(n), "--force")
            for n in (1, 2)
        ),
    )
    same = len({(folder / name / "forcefield.yaml").read_text() for name in "12"}) == 1
    return two, f"{one / two:.2f} times as fast as on one core; the same result: {same}"


def silicon_fit(folder: Path) -> None:
    seconds, remark = on_one_and_two_cores(folder, silicon_project(), 5)
    errors = json.loads((folder / "2/metrics.json").read_text())["test"]
    report(
        f"Default Tersoff fit, whole command, two cores: {seconds / crystal_step():.0f} crystal "
        f"steps ({seconds:.1f} s); test errors {1000 * errors['energy_per_atom_rmse']:.1f} "
        f"meV/atom and {errors['force_rmse']:.3f} eV/Å"
    )
    report(f"  {remark}")


def perovskite_fit(folder: Path) -> None:
    (folder / "project.yaml").write_text(json.dumps(crystal_project("cspbi3_dft")))
    (seconds,) = best_of(3, lambda: mcsmrff("fit", folder, "--force"))
    report(
        f"Default CsPbI3 fit, whole command, two cores: {seconds / crystal_step():.0f} crystal "
        f"steps ({seconds:.1f} s)"
    )


def molecular_fit(folder: Path) -> None:
    seconds, remark = on_one_and_two_cores(folder, cluster_project("mapbcl3_orca"), 3)
    report(f"MAPbCl3 fit, whole command, two cores: {seconds:.1f} s, {remark}")


def start_up(folder: Path) -> None:
    bare, helped = best_of(
        10, lambda: subprocess.run([sys.executable, "-c", ""]), lambda: mcsmrff("--help")
    )
    report(f"mcsmrff --help: {helped:.2f} s, {helped / bare:.1f} times a bare Python")
    mcsmrff("init", folder / "example", "--example", "mapbcl3")
    commands = [
        ("evaluate", model, structure, "-o", folder / "out.xyz", "--force")
        for model, structure in (
            (folder / "example", folder / "example/seeds/MAPbCl3.cml"),
            ("si-sw-1985", data_folder("si_dft") / "test.extxyz"),
            ("si-mff-1989", data_folder("si_dft") / "test.extxyz"),
        )
    ]
    messages: list[str] = []
    cache = {"MCSMRFF_CACHE": str(folder / "cache")}
    cold, warm = best_of(1, *[lambda: messages.extend(mcsmrff(*x, **cache) for x in commands)] * 2)
    told = "with" if "Compiling" in messages[0] else "WITHOUT"
    report(f"First compilation of all kernels: {cold - warm:.0f} s, {told} a message")


if __name__ == "__main__":
    compileall.compile_dir(Path(__file__).parents[1] / "mcsmrff", quiet=1)  # as an install does
    with tempfile.TemporaryDirectory() as scratch:
        silicon_fit(Path(scratch))
        perovskite_fit(Path(scratch))
        molecular_fit(Path(scratch))
        start_up(Path(scratch))
