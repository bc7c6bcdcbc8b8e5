"""What users do with an export in scripts of their own."""

import re

import numpy as np
import pytest
from commands import CHECKOUT, MOTION, lmp, results, thermo
from molecules import dmso, hybrid_model, solution
from samples import ionic_model, known_mcsmrff, perovskite, with_bond_orders_of

from mcsmrff import add_molecules, export, load_model
from mcsmrff.formats.lammps_tables import self_energies
from mcsmrff.units import KCAL_PER_EV

SHIPPED = load_model(CHECKOUT / "training_sets/cspbcl3")
BOND_ORDERS = ionic_model(5, ("Cs", "Cl", "Pb"))
PAIRWISE = with_bond_orders_of(known_mcsmrff())
CRYSTAL = perovskite(repeat=(3, 3, 3))
MOLECULES = add_molecules(hybrid_model(), dmso())
NUMBERS = "thermo_modify format float %.16g"


@pytest.fixture
def deck(tmp_path):
    def written(model=SHIPPED, structure=CRYSTAL, name="deck", **options):
        export(model, tmp_path / name, structure=structure, **options)
        return tmp_path / name

    return written


def run(folder, commands, check=True):
    return lmp(folder, f"include in.lammps\n{commands}", check=check)


def dumped(folder, commands, columns):
    dump = f"dump d all custom 1 d.txt {columns}\ndump_modify d sort id format float %.16g\nrun 0"
    run(folder, f"{commands}\n{dump}")
    return np.loadtxt(folder / "d.txt", skiprows=9)


def number_of(model, element):
    return model.type_names.index(element) + 1


@pytest.mark.parametrize("model", [SHIPPED, BOND_ORDERS], ids=["multipoles", "bond orders"])
def test_the_heat_flux_is_the_rate_of_the_first_moment_of_energy(deck, model):
    """Of a free cluster, where d/dt Σ r e can be taken by finite differences."""
    cluster = perovskite(repeat=(2, 2, 2))
    cluster.set_cell(60 * np.eye(3))
    cluster.center()
    step = 1e-3
    output = run(
        deck(model, cluster),
        """velocity all create 900 3
        compute ke all ke/atom
        compute pe all pe/atom
        compute s all centroid/stress/atom NULL virial
        compute flux all heat/flux ke pe s
        """
        + "".join(f"variable m{x} atom {x}*(c_ke+c_pe)\n" for x in "xyz")
        + f"""compute moment all reduce sum v_mx v_my v_mz
        thermo_style custom step c_flux[*] c_moment[*]
        {NUMBERS}
        thermo 1
        fix motion all nve
        timestep {step}
        run 2""",
    )
    flux = np.array(
        [thermo(output[output.rindex("Per MPI") :], f"c_flux[{n}]")[1] for n in (1, 2, 3)]
    )
    moments = np.array(
        [thermo(output[output.rindex("Per MPI") :], f"c_moment[{n}]") for n in (1, 2, 3)]
    )
    exact = (moments[:, 2] - moments[:, 0]) / (2 * step)
    assert np.linalg.norm(flux - exact) < 1e-6 * np.linalg.norm(exact)


@pytest.mark.parametrize("model", [SHIPPED, BOND_ORDERS], ids=["multipoles", "bond orders"])
def test_an_atoms_stress_does_not_depend_on_the_order_of_the_axes(deck, model):
    swapped = CRYSTAL.copy()
    swapped.positions = swapped.positions[:, [1, 0, 2]]
    first, second = (
        dumped(deck(model, x, name), "compute s all stress/atom NULL virial", "c_s[*]")
        for name, x in (("a", CRYSTAL), ("b", swapped))
    )
    np.testing.assert_allclose(second[:, [1, 0, 2, 3, 5, 4]], first, atol=1e-8 * abs(first).max())


def test_an_atom_made_without_its_charge_is_warned_of_with_the_remedy(deck):
    folder, lead = deck(), number_of(SHIPPED, "Pb")
    site = " ".join(map(str, CRYSTAL.positions[CRYSTAL.symbols == "Pb"][0]))
    again = f"region r sphere {site} 0.5\ndelete_atoms region r\n"
    again += f"create_atoms {lead} single {site} remap yes\n"
    remedy = re.search(r"WARNING.*`(set type .*?)`", run(folder, f"{again}run 0"))[1]
    output = run(folder, f"{again}{remedy}\nrun 0")
    before, after = thermo(output, "PotEng")
    assert after == pytest.approx(before) and "no charge" not in output


@pytest.mark.parametrize(
    "fix",
    [
        "region r block 1 15 1 15 1 15\nfix f all deposit 2 1 1 7 region r near 2.4 attempt 999",
        "fix f all atom/swap 1 9 7 1e9 semi-grand yes types 1 2 mu 0 0",
    ],
)
def test_atoms_that_a_fix_makes_or_changes_take_their_types_charge(deck, fix):
    types, charges = dumped(deck(), f"{fix}\nrun 4\nunfix f", "type q").T
    assert np.bincount(types.astype(int))[1] != np.sum(CRYSTAL.symbols == SHIPPED.type_names[0])
    assert list(charges) == pytest.approx(
        [SHIPPED.charge(SHIPPED.type_names[int(n) - 1]) for n in types]
    )


@pytest.mark.parametrize(("units", "other"), [("real", "metal"), ("metal", "real")])
@pytest.mark.parametrize("format", ["lammps", "lammps-stock"])
def test_other_units_stop_the_script(deck, units, other, format):
    folder = deck(PAIRWISE, units=units, format=format)
    script = f"units {other}\natom_style full\nread_data system.data\ninclude forcefield.lmp\nrun 0"
    assert f"needs units {units}" in lmp(folder, script, check=False).partition("ERROR")[2]


def test_widom_gives_one_chemical_potential_in_every_format(deck):
    caesium, found = number_of(PAIRWISE, "Cs"), {}
    gas = perovskite(14.0, repeat=(2, 2, 2))
    fix = f"fix w all widom 1 20 {caesium} 7 3000 charge {PAIRWISE.charge('Cs')}"
    for format in ("lammps", "lammps-literal", "lammps-stock"):
        commands = f"{fix}\nthermo_style custom step f_w[1]\n{NUMBERS}\nrun 1"
        output = run(deck(PAIRWISE, gas, format, format=format), commands)
        found[format] = thermo(output[output.rindex("Per MPI") :], "f_w[1]")[-1]
    stated = KCAL_PER_EV * self_energies(PAIRWISE)[caesium - 1]
    assert found["lammps"] == pytest.approx(found["lammps-literal"], abs=1e-5)
    assert found["lammps"] == pytest.approx(found["lammps-stock"] + stated, abs=1e-2)


def test_gcmc_takes_lone_ions(deck):
    fix = f"fix g all gcmc 1 5 0 {number_of(SHIPPED, 'Cs')} 7 3000 -900 0.1"
    output = run(deck(), f"{fix}\nthermo_style custom step atoms\nrun 3")
    assert thermo(output[output.rindex("Per MPI") :], "Atoms")[-1] < len(CRYSTAL)


def test_a_clusters_force_field_can_be_included_alone(deck):
    cluster = perovskite()
    cluster.pbc = False
    folder = deck(known_mcsmrff(), cluster)
    own = (
        "units real\natom_style full\nboundary m m m\nread_data system.data\ninclude forcefield.lmp"
    )
    np.testing.assert_allclose(results(folder, "run 0", start=own), results(folder, "run 0"))


def test_a_stock_export_uses_up_no_warnings(deck):
    warnings = re.findall("WARNING.*", lmp(deck(MOLECULES, solution(), format="lammps-stock")))
    assert [x for x in warnings if "No fixes" not in x and "manybody" not in x] == []


def test_fix_adapt_in_stages_follows_the_literal_deck(deck):
    commands = f"""variable q equal ramp(0.75,0.3)
    variable e equal ramp(1,0.5)
    group cs type {number_of(PAIRWISE, "Cs")}
    fix a cs adapt 10 atom charge v_q pair STYLE epsilon * * v_e scale yes
    {MOTION}run 35"""
    tuned, literal = (
        results(deck(known_mcsmrff(), name=x, format=x), commands.replace("STYLE", style))
        for x, style in (("lammps", "mcsmrff"), ("lammps-literal", "lj/cut/coul/inout"))
    )
    np.testing.assert_allclose(tuned, literal, rtol=1e-8)


def test_the_manuals_ways_to_go_on_from_a_data_or_restart_file(deck):
    folder = deck(MOLECULES, solution())
    wanted = results(folder, f"{MOTION}run 5\nwrite_data a.data nocoeff\nwrite_restart a.restart")
    load = re.search("plugin load.*", (folder / "forcefield.lmp").read_text())[0]
    for start in (
        "units real\natom_style full\nread_data a.data\ninclude forcefield.lmp",
        f"{load}\nread_restart a.restart",
    ):
        np.testing.assert_allclose(results(folder, "run 0", start=start), wanted, rtol=1e-8)


def test_the_manuals_way_to_the_energy_between_two_groups(deck):
    """Where there is no many-body term, it is that of `compute group/group`."""
    commands = """group a id 1:40
    group b subtract all a
    compute between a group/group b
    thermo_style custom step pe c_between
    thermo_modify format float %.16g
    run 0
    neigh_modify exclude group a b
    run 0"""
    output = run(deck(PAIRWISE), commands)
    output = output[output.index("Loop time") :]
    whole, apart = thermo(output, "PotEng")
    assert whole - apart == pytest.approx(thermo(output, "c_between")[0])
