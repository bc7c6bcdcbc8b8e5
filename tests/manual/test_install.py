"""The built wheel, away from the checkout, and what `doctor` says of a broken machine."""

import os
import subprocess
import sys
import zipfile

from commands import BIN, CHECKOUT, thermo

from mcsmrff.locations import cache_folder


def test_the_wheel_works_read_only_under_a_path_with_spaces(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    site, work = tmp_path / "site packages", tmp_path / "my work"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert not [name for name in wheel.namelist() if "cache" in name.rpartition("/")[0]]
        wheel.extractall(site)
    before = sorted(site.rglob("*"))
    work.mkdir()
    script = f"""
        '{sys.executable}' -c 'import mcsmrff; print(mcsmrff.__file__)'
        mcsmrff init demo --example mapbcl3
        mcsmrff export demo -o lammps --structure demo/seeds/MAPbCl3.cml
        cd lammps && MCSMRFF_CACHE=empty lmp -in in.lammps"""
    environment = os.environ | {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "MCSMRFF_CACHE": str(tmp_path / "the cache"),
        "CXX": """sh -c 'c++ "$@" -O0' --""",  # which compiles faster
    }
    done = subprocess.run(
        ["bash", "-ec", script], cwd=work, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith(str(site)) and thermo(done.stdout, "PotEng")[0] < 0
    assert sorted(site.rglob("*")) == before  # nothing needs to write there


def doctor(**variables):
    return subprocess.run(
        [BIN / "mcsmrff", "doctor"], env=os.environ | variables, capture_output=True, text=True
    )


def test_doctor_says_how_to_mend_what_is_missing(tmp_path):
    (tmp_path / "kernels").symlink_to(cache_folder() / "kernels")  # only the plugin is missing
    done = doctor(CXX="no-such-compiler", MCSMRFF_CACHE=str(tmp_path))
    assert done.returncode == 0 and "ok      LAMMPS" in done.stdout
    assert "missing C++ compiler" in done.stdout and "lammps-stock" in done.stdout

    (tmp_path / "file").touch()
    done = doctor(MCSMRFF_CACHE=str(tmp_path / "file"))
    assert (
        done.returncode == 1 and "BROKEN  Cache" in done.stdout and "Traceback" not in done.stderr
    )
