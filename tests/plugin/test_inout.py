"""`lj/cut/coul/inout` as a LAMMPS style, driven through `lmp`."""

import math

import numpy as np
import pytest
from commands import lmp, mcsmrff, refusal, thermo

from mcsmrff import build_plugin
from mcsmrff.engines.lammps.library import lammps_class

SALT = """
units real
atom_style full
lattice sc 2.9
region box block 0 6 0 6 0 6
create_box 2 box bond/types 1 extra/bond/per/atom 2 extra/special/per/atom 8
create_atoms 1 box
mass * 30
variable odd atom (round(x/2.9)+round(y/2.9)+round(z/2.9))%2
variable kind atom 1+v_odd
set group all type v_kind
set type 1 charge 0.8
set type 2 charge -0.8
displace_atoms all random 0.2 0.2 0.2 7 units box
"""
STYLE = """
pair_style lj/cut/coul/inout 0.2 5.0 8.0
pair_coeff 1 1 0.1 2.4
pair_coeff 2 2 0.2 3.8 6.5
"""
REPORT = """
compute each all pe/atom
compute tension all stress/atom NULL virial
compute sums all reduce sum c_each c_tension[1] c_tension[4]
compute squares all reduce sumsq fx c_each c_tension[5]
compute virial all pressure NULL virial
thermo_style custom step pe evdwl ecoul etotal vol c_virial[1] c_virial[4] c_sums[*] c_squares[*]
thermo_modify format float %.15g
"""
COLUMNS = ("PotEng", "E_vdwl", "c_virial[1]", "c_squares[1]", "c_squares[2]", "c_squares[3]")
MOTION = "velocity all create 600 3 loop geom\nfix motion all nve\ntimestep 1\n"
CHAIN = "bond_style zero\nbond_coeff *\nspecial_bonds lj 0 0.3 0.5 coul 0 0.2 0.8\n" + "".join(
    f"create_bonds single/bond 1 {atom} {atom + 1}\n" for atom in (1, 2, 3)
)


@pytest.fixture(autouse=True, scope="module")
def _built():
    build_plugin()


def results(output):
    return np.array([thermo(output, column)[-1] for column in COLUMNS])


@pytest.fixture
def instance():
    lammps = lammps_class()(cmdargs=["-screen", "none", "-log", "none"])
    lammps.command(f'plugin load "{build_plugin()}"')
    yield lammps
    lammps.close()


def test_equals_stock_dsf_without_a_switch(tmp_path):
    coefficients = "pair_coeff 1 1 0.1 2.4\npair_coeff 2 2 0.2 3.8\n"
    styles = ("lj/cut/coul/dsf 0.2 8", "lj/cut/coul/inout 0.2 0 8", "lj/cut/coul/inout 0.2 8 8")
    stock, zero, full = (
        results(lmp(tmp_path, f"{SALT}pair_style {style}\n{coefficients}{REPORT}run 0"))
        for style in styles
    )
    # The stock style approximates erfc to 2e-7.
    np.testing.assert_allclose(zero, stock, rtol=2e-5)
    assert zero[1] == pytest.approx(stock[1], rel=1e-12)
    np.testing.assert_array_equal(zero, full)


def test_conserves_energy_with_the_switch_on(tmp_path):
    wobble = []
    for step in (1.0, 0.5):
        script = f"{SALT}{STYLE}{REPORT}{MOTION}timestep {step}\nthermo 20\nrun {round(600 / step)}"
        wobble.append(np.ptp(thermo(lmp(tmp_path, script), "TotEng")) / 216)
    assert wobble[0] < 2e-3
    assert wobble[1] < wobble[0] / 3  # only the integrator's error, which goes as the step squared


@pytest.mark.parametrize(("newton", "ranks"), [("off", 1), ("on", 2), ("off", 2)])
def test_newton_and_ranks_change_nothing(tmp_path, newton, ranks):
    lmp(tmp_path, f"{SALT}{STYLE}{CHAIN}{MOTION}write_data start.data nocoeff")
    script = (
        "units real\natom_style full\nread_data start.data\n"
        f"{STYLE}{CHAIN.partition('create_bonds')[0]}{REPORT}fix motion all nve\nrun 30"
    )
    expected = results(lmp(tmp_path, script))
    output = lmp(tmp_path, f"newton {newton}\n{script}", ranks)
    assert f"on {ranks} procs" in output
    np.testing.assert_allclose(results(output), expected, rtol=1e-10)


def test_per_atom_values_add_up(tmp_path):
    output = lmp(tmp_path, f"{SALT}{STYLE}{CHAIN}{REPORT}run 0")
    (volume,) = thermo(output, "Volume")
    assert thermo(output, "c_sums[1]") == pytest.approx(thermo(output, "PotEng"), rel=1e-12)
    for total, pressure in (("c_sums[2]", "c_virial[1]"), ("c_sums[3]", "c_virial[4]")):
        assert -thermo(output, total)[0] / volume == pytest.approx(thermo(output, pressure)[0])


@pytest.mark.parametrize("ranks", [1, 2])
def test_restart_continues_the_run(tmp_path, ranks):
    start = f"{SALT}{STYLE}pair_modify mix arithmetic\n{REPORT}{MOTION}"
    whole = lmp(tmp_path, f"{start}run 20\nwrite_restart half.restart\nrun 20")
    rest = lmp(tmp_path, f"read_restart half.restart\n{REPORT}fix motion all nve\nrun 20", ranks)
    np.testing.assert_allclose(results(rest), results(whole), rtol=1e-10)


@pytest.mark.parametrize("pairs", ["ii", "ij"])
def test_data_file_carries_the_coefficients(tmp_path, pairs):
    unlike = "pair_coeff 1 2 0.05 3.1 4.0\n" if pairs == "ij" else ""
    written = lmp(tmp_path, f"{SALT}{STYLE}{unlike}{REPORT}run 0\nwrite_data all.data pair {pairs}")
    head = "units real\natom_style full\npair_style lj/cut/coul/inout 0.2 5.0 8.0\n"
    read = lmp(tmp_path, f"{head}read_data all.data\n{REPORT}run 0")
    np.testing.assert_allclose(results(read), results(written), rtol=1e-11)


@pytest.mark.parametrize(
    ("mix", "unlike"),
    [
        ("geometric", (math.sqrt(0.02), math.sqrt(2.4 * 3.8), math.sqrt(5 * 6.5))),
        ("arithmetic", (math.sqrt(0.02), 3.1, 5.75)),
    ],
)
def test_mixing_and_extract(instance, mix, unlike):
    instance.commands_string(f"{SALT}{STYLE}pair_modify mix {mix}\nrun 0")
    found = [instance.extract_pair(name)[1][2] for name in ("epsilon", "sigma", "cut_inner")]
    assert found == pytest.approx(unlike)
    assert instance.extract_pair("cut_coul") == 8.0


@pytest.mark.parametrize("alpha", [0.0, 0.05, 0.2, 0.6, 2.0])
def test_single_gives_the_expression_to_1e_10(tmp_path, alpha):
    table = "pair_write 2 2 400 r 0.9 7.999 pair.table PAIR 0.5 -0.7"
    lmp(tmp_path, f"{SALT}{STYLE.replace('inout 0.2', f'inout {alpha}')}{table}")
    rows = [line.split() for line in (tmp_path / "pair.table").read_text().split("\n")]
    r, energy = np.array([row[1:3] for row in rows if row and row[0].isdigit()], dtype=float).T

    damped = np.vectorize(lambda r: math.erfc(alpha * r) / r)
    slope = -(damped(8) + 2 * alpha / math.sqrt(math.pi) * math.exp(-64 * alpha**2)) / 8
    u = np.clip((r - 6.5) / 1.5, 0, 1)
    coulomb = 332.06371 * -0.35 * (damped(r) - damped(8) - slope * (r - 8))
    expected = (1 - u**3 * (10 - 15 * u + 6 * u**2)) * (
        0.8 * ((3.8 / r) ** 12 - (3.8 / r) ** 6) + coulomb
    )
    np.testing.assert_allclose(energy, expected, rtol=1e-12, atol=1e-10)


def test_single_agrees_with_compute_for_special_pairs(tmp_path):
    script = (
        f"{SALT}{STYLE}{CHAIN}compute pairs all pair/local eng\n"
        "compute all all reduce sum c_pairs inputs local\n"
        "thermo_style custom step pe c_all\nthermo_modify format float %.15g\nrun 0"
    )
    output = lmp(tmp_path, script)
    edge = math.erfc(1.6) / 8
    peak = 0.2 / math.sqrt(math.pi)
    own = -332.06371 * 0.64 * (edge + peak * math.exp(-2.56) + peak)
    assert thermo(output, "c_all")[0] + 216 * own == pytest.approx(thermo(output, "PotEng")[0])


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("pair_style lj/cut/coul/inout 0.2 8", "Usage"),
        ("pair_style lj/cut/coul/inout 0.2 9 8", "inner cutoff"),
        (f"{STYLE}pair_coeff 1 2 0.1 3 9", "inner cutoff"),
        (f"{STYLE}pair_coeff 1 2 -0.1 3", "negative"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, commands, message):
    assert message in lmp(tmp_path, SALT + commands, check=False).partition("ERROR")[2]


def test_plugin_command_prints_only_the_path():
    assert mcsmrff("plugin").stdout == f"{build_plugin()}\n"


def test_missing_compiler_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("MCSMRFF_CACHE", str(tmp_path))
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert "needs a C++ compiler" in refusal("plugin")
