"""`pair_style mcsmrff` as a LAMMPS style, against the overlay that it stands for."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from commands import CHECKOUT, MOTION, REPORT, lmp, results, thermo
from hypothesis import given, strategies
from molecules import dmso, hybrid_model, solution
from samples import assert_same, in_lammps, ionic_model, perovskite, with_bond_orders_of

from mcsmrff import add_molecules, build_plugin, export
from mcsmrff.engines import predict
from mcsmrff.engines.lammps import plugin
from mcsmrff.engines.lammps.library import installed_file
from mcsmrff.engines.lammps.session import open_session
from mcsmrff.forcefield.system import build_system
from mcsmrff.structures.frame import Frame

EVERY_TRIPLET = ionic_model(5, ("Cs", "Cl", "Pb"))
MODEL = with_bond_orders_of(EVERY_TRIPLET, "Pb-Cl-Cl", "Cl-Pb-Pb", "Cl-Pb-Cs")
CRYSTAL = perovskite(repeat=(3, 3, 3))
MOLECULES = add_molecules(hybrid_model(), dmso())


@pytest.fixture
def decks(tmp_path):
    def both(model=MODEL, structure=CRYSTAL):
        for name in ("lammps", "lammps-literal"):
            export(model, tmp_path / name, structure=structure, format=name)
        return tmp_path / "lammps", tmp_path / "lammps-literal"

    return both


def test_each_format_names_its_styles(decks):
    tuned, literal = ((x / "forcefield.lmp").read_text() for x in decks())
    assert "pair_style mcsmrff 0.2 6.0 8.0\n" in tuned
    assert "pair_style hybrid/overlay lj/cut/coul/inout 0.2 6.0 8.0 tersoff\n" in literal


@pytest.mark.parametrize("simd", ["portable", "avx2", "widest"])
@pytest.mark.parametrize("case", ["few triplets", "every triplet", "molecules"])
def test_md_follows_the_literal_deck(decks, case, simd):
    """Most steps tally nothing, and so take other code than a single point does."""
    cases = {"few triplets": (), "every triplet": (EVERY_TRIPLET,)}
    tuned, literal = decks(*cases.get(case, (MOLECULES, solution())))
    commands = f"neighbor 0.3 bin\n{MOTION}run 60"
    found = results(tuned, commands, MCSMRFF_SIMD=simd)
    np.testing.assert_allclose(found, results(literal, commands), rtol=1e-8)


@pytest.mark.parametrize("simd", ["portable", "avx2", "widest"])
@pytest.mark.parametrize("case", ["crystal", "molecules"])
def test_total_energies_need_no_tally_of_each_pair(decks, case, simd):
    """Minimisation and Monte Carlo ask only for those, and so take the vector kernels."""
    script = f"include in.lammps\n{MOTION}thermo_style custom step evdwl ecoul press\n"
    script += "thermo_modify format float %.15g\nrun 20"
    found = []
    for deck in decks() if case == "crystal" else decks(MOLECULES, solution()):
        output = lmp(deck, script, env=os.environ | {"MCSMRFF_SIMD": simd})
        output = output[output.rindex("Per MPI rank") :]
        found.append([thermo(output, name) for name in ("E_vdwl", "E_coul", "Press")])
    np.testing.assert_allclose(*found, rtol=1e-8)


@pytest.mark.parametrize(
    "change",
    [
        "pair_coeff 1 2 {style} 0.3 3.1",
        "set type 2 charge -0.5",
        "dielectric 2",
        "pair_coeff * * tersoff ../other/forcefield.tersoff Pb Cl Cs",
    ],
)
def test_the_tables_of_one_run_do_not_outlive_a_change(decks, tmp_path, change):
    export(with_bond_orders_of(ionic_model(6, ("Cs", "Cl", "Pb")), "Pb-Cl-Cl"), tmp_path / "other")
    found = []
    for deck, style in zip(decks(), ("", "lj/cut/coul/inout"), strict=True):
        found.append(results(deck, change.format(style=style) + "\nrun 0"))
    np.testing.assert_allclose(*found, rtol=1e-8)


@given(strategies.integers(0, 10**6))
def test_any_model_gives_the_reference_forces_with_and_without_tallies(seed):
    rng = np.random.default_rng(seed)
    model = ionic_model(
        seed, ("Cs", "Cl", "Pb"), r_inner=rng.uniform(0, 5), r_outer=rng.uniform(5, 9)
    )
    triplets = ["-".join(key) for key in model.terms[2].keys if rng.random() < 0.3]
    model = with_bond_orders_of(model, *triplets)
    frame = Frame.from_atoms(perovskite(rng.uniform(5, 6.5), 0.25, seed, (2, 1, 1)))
    (expected,) = predict(model, [frame], "numpy")
    assert_same(expected, in_lammps(model, [frame], "lammps")[0])
    with open_session(model) as session:
        session.load(build_system(model, frame))
        # A fix's own copy of the forces of a step on which nothing is printed.
        session.run("variable fx atom fx", "fix kept all ave/atom 2 1 2 v_fx", "run 3 post no")
        kept = np.array(session._lammps.numpy.extract_fix("kept", 1, 1)[: len(frame)])
        squares = (kept**2).sum() / session.units.per_ev**2
    assert squares == pytest.approx((expected.forces[:, 0] ** 2).sum(), rel=1e-9)


@pytest.mark.parametrize("structure", ["crystal", "molecules"])
def test_two_ranks_agree_with_one(decks, structure):
    tuned, _ = decks() if structure == "crystal" else decks(MOLECULES, solution())
    one, two = (results(tuned, f"{MOTION}run 30", ranks) for ranks in (1, 2))
    np.testing.assert_allclose(two, one, rtol=1e-9)


def test_per_atom_values_add_up(decks):
    output = lmp(decks()[0], f"include in.lammps\n{REPORT}run 0")
    output = output[output.rindex("Per MPI rank") :]
    last = {name: thermo(output, name)[-1] for name in ("PotEng", "Volume", "c_sums[1]")}
    assert last["c_sums[1]"] == pytest.approx(last["PotEng"], rel=1e-12)
    for total, pressure in (("c_sums[2]", "c_virial[1]"), ("c_sums[3]", "c_virial[4]")):
        assert -thermo(output, total)[0] / last["Volume"] == pytest.approx(
            thermo(output, pressure)[0]
        )


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_restart_needs_no_potential_file(decks, ranks):
    tuned, _ = decks()
    whole = results(tuned, f"{MOTION}run 20\nwrite_restart half.restart\nrun 20")
    (tuned / "forcefield.tersoff").unlink()
    rest = results(tuned, "fix motion all nve\nrun 20", ranks, "read_restart half.restart")
    np.testing.assert_allclose(rest, whole, rtol=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        "set atom 3*40 charge 0.3",
        "set type 2 charge -0.5",
        "variable q atom 0.01*x\nrun 5\nset group all charge v_q",
        "fix swap all atom/swap 2 3 7 1e6 types 1 3",
        "run 3\ngroup gone type 3\ndelete_atoms group gone",
        "neigh_modify exclude type 1 2",
        "neigh_modify exclude type 1 2\nrun 3",
        "neigh_modify exclude type 1 2\nrun 3\nneigh_modify exclude none",
        "fix press all press/berendsen iso 1 1 100 modulus 1e6",
    ],
)
def test_it_follows_what_a_script_changes(decks, change):
    tuned, literal = (results(deck, f"{MOTION}{change}\nrun 10") for deck in decks())
    np.testing.assert_allclose(tuned, literal, rtol=1e-8)


def test_without_a_bond_order_newton_may_be_off(decks):
    tuned, literal = decks(with_bond_orders_of(MODEL))
    found = results(tuned, f"{MOTION}run 10", 2, "newton off\ninclude in.lammps")
    np.testing.assert_allclose(found, results(literal, f"{MOTION}run 10"), rtol=1e-8)


def test_a_potential_file_in_other_units_is_converted(decks, tmp_path):
    tuned, _ = decks()
    expected = results(tuned, "run 0")
    export(MODEL, tmp_path / "metal", units="metal")
    (tmp_path / "metal/forcefield.tersoff").replace(tuned / "forcefield.tersoff")
    np.testing.assert_allclose(results(tuned, "run 0"), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.rsplit(" ", 1)[0], "needs 14 numbers"),
        (lambda text: text.rstrip().rpartition("\n")[0], "Pb Pb Pb is missing"),
        (lambda text: text + text, "given twice"),
        (lambda text: re.sub(r"Pb  [13]", "Pb  2", text), "m = 1 or 3"),
    ],
)
def test_a_damaged_potential_file_is_refused(decks, damage, message):
    path = decks()[0] / "forcefield.tersoff"
    path.write_text(damage(path.read_text()))
    assert message in lmp(path.parent, check=False).partition("ERROR")[2]


def test_the_deck_loads_the_plugin_itself(decks, tmp_path):
    for deck in decks():
        alone = results(deck, "run 0", MCSMRFF_CACHE=str(tmp_path / "empty"))
        np.testing.assert_array_equal(alone, results(deck, "run 0"))


@pytest.mark.skipif(sys.platform != "linux", reason="it links as on Linux")
def test_a_plugin_for_another_update_refuses_with_a_message(decks, tmp_path):
    """Only the entry point is built anew. The styles come from the real plugin."""
    headers = [installed_file("lammps", "pair.h").parent, installed_file("mpich", "mpi.h").parent]
    other = tmp_path / "otherplugin.so"
    command = [*plugin.find_compiler(), *plugin.FLAGS, "-shared", '-DLAMMPS_UPDATE="Update 1"']
    command += [*(f"-I{x}" for x in headers), CHECKOUT / "lammps_plugins/register_styles.cpp"]
    subprocess.run([*command, build_plugin(), "-o", other], check=True)
    commands = decks()[0] / "forcefield.lmp"
    commands.write_text(commands.read_text().replace(str(build_plugin()), str(other)))
    # Importing lammps sets that path, by which the real plugin would be loaded first.
    alone = {"MCSMRFF_CACHE": str(tmp_path), "LAMMPS_PLUGIN_PATH": ""}
    output = lmp(commands.parent, env=os.environ | alone, check=False)
    assert "was built for LAMMPS 22 Jul 2025 Update 1, and this is" in output


def test_the_stock_deck_gives_tersoff_only_the_pairs_with_a_bond_order(tmp_path):
    model = with_bond_orders_of(EVERY_TRIPLET, "Pb-Cl-Cl", "Cl-Pb-Pb")
    export(model, tmp_path, format="lammps-stock")
    assert "tersoff forcefield.tersoff Pb Cl NULL" in (tmp_path / "forcefield.lmp").read_text()
    rows = [line.split() for line in (tmp_path / "forcefield.tersoff").read_text().splitlines()[2:]]
    assert {"-".join(row[:3]) for row in rows if float(row[13])} == {"Pb-Cl-Cl", "Cl-Pb-Pb"}
    frame = Frame.from_atoms(CRYSTAL)
    for each in (model, MODEL, with_bond_orders_of(MODEL), replace(MODEL, terms=MODEL.terms[:2])):
        assert_same(
            predict(each, [frame], "numpy")[0], in_lammps(each, [frame], "lammps-stock")[0], 2e-4
        )
