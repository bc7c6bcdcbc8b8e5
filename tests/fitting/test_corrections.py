"""Fits of the form mcsmrff+."""

import json
from dataclasses import replace

import numpy as np
import pytest
from commands import lmp, mcsmrff, refusal, thermo
from hypothesis import given, strategies
from molecules import dmso, hybrid_model, methylammonium, salt_clusters
from samples import (
    assert_engines_agree,
    known_mcsmrff,
    labelled_clusters,
    perovskite,
    with_corrections,
    write_model,
    write_project,
)

from mcsmrff import add_molecules, evaluate, export, fit, load_model, validate
from mcsmrff.checks.holes import hole_checks
from mcsmrff.engines import predict
from mcsmrff.fitting.build_problem import build_problem
from mcsmrff.fitting.corrections.workflow import corrected, threads_for_corrections
from mcsmrff.fitting.cross_validation import cross_validate
from mcsmrff.fitting.metrics import compare
from mcsmrff.fitting.run_folder import open_run
from mcsmrff.fitting.scans import cluster_energies
from mcsmrff.fitting.targets import Guard, PreparedTarget
from mcsmrff.fitting.workers import search_alone
from mcsmrff.forcefield.invariants import PRODUCTS
from mcsmrff.forcefield.moments import moment_sizes, radial_functions
from mcsmrff.forcefield.nonbonded_settings import Nonbonded
from mcsmrff.forcefield.repulsive_walls import walls_of
from mcsmrff.forcefield.system import build_system
from mcsmrff.forcefield.terms.corrections import Correction, Multipoles, PairCurves
from mcsmrff.forcefield.terms.tersoff import Tersoff
from mcsmrff.settings.project import load_project
from mcsmrff.settings.validate import ValidateSettings
from mcsmrff.structures.frame import Frame
from mcsmrff.units import KCAL_PER_EV

PLAIN = replace(known_mcsmrff(), nonbonded=Nonbonded(0.175, 7.0, 8.0))
MODEL = {"form": "mcsmrff+", "reactive": ["Pb", "Cl"]}
QUICK_CHECKS = {
    "nve_time": 0.05,
    "nvt_time": 0.05,
    "npt_time": 0,
    "properties": ["phonons", "vacancies", "surfaces"],
}


def polarisable(plain=PLAIN):
    """Its neighbours induce a dipole on chlorine, which no plain fit can follow."""
    rows = np.zeros((3, len(Multipoles.fields)))
    cutoffs, energies, coefficients, _ = Multipoles.parts(rows)
    cutoffs[:], energies[0, 4] = 5.0, -1.0
    coefficients[1:, 4, :7] = np.outer([1, -4], [0.002, 0.01, 0.03, 0.06, 0.1, 0.12, 0.12])
    names = [x for x in ("Cl", "Pb", "Cs") if x in plain.types]
    dipoles = Multipoles.of({("Cl", name): row for name, row in zip(names, rows, strict=False)})
    return replace(plain, form="mcsmrff+", terms=(*plain.terms, dipoles))


def crystals(model, count, first_seed=0):
    cells = [
        perovskite(5.5 + 0.05 * (n % 6), 0.16, first_seed + n, (2, 2, 1)) for n in range(count)
    ]
    return [replace(x, energies=None) for x in predict(model, list(map(Frame.from_atoms, cells)))]


def with_noise(frames):
    rng = np.random.default_rng(0)
    return [replace(x, forces=x.forces + rng.normal(0, 0.05, x.forces.shape)) for x in frames]


def force_error(model, frames):
    return np.sqrt(np.mean(np.concatenate([x.error("force") for x in compare(model, frames)]) ** 2))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("corrected"), crystals(polarisable(), 20)
    sections = {"model": MODEL, "validate": QUICK_CHECKS, "parallel": {"workers": 1}}
    return fit(write_project(folder, frames, fit={"trips": 1}, **sections))


def test_it_finds_an_induced_dipole_that_the_plain_fit_misses(result):
    own, plain = result.metrics["test"], result.metrics["plain"]["test"]
    assert own["force_rmse"] < plain["force_rmse"] / 4
    assert own["energy_per_atom_rmse"] < plain["energy_per_atom_rmse"] / 2
    dipoles = result.model.term(Multipoles).energies(["Cl"])[0, 4:8]
    assert dipoles[np.abs(dipoles).argmax()] < 0


def test_the_plain_fit_that_is_kept_is_that_of_the_plain_form(result, tmp_path):
    plain = fit(
        write_project(tmp_path, crystals(polarisable(), 20), model=MODEL | {"form": "mcsmrff"})
    )
    assert not plain.model.terms_of(Correction) and plain.model.plain is None
    assert "plain" not in plain.metrics and not (plain.folder / "plain.yaml").exists()
    for kept in (load_model(result.folder).plain, load_model(result.folder / "plain.yaml")):
        assert (kept.form, kept.offsets) == ("mcsmrff", plain.model.offsets)
        for one, other in zip(kept.terms, plain.model.terms, strict=True):
            np.testing.assert_array_equal(one.values, other.values)


@pytest.mark.parametrize("kind", ["crystals", "clusters"])
def test_the_gram_matrix_gives_the_misfit_that_the_reference_engine_does(tmp_path, kind):
    truth = with_corrections(PLAIN)
    frames = crystals(truth, 4) if kind == "crystals" else labelled_clusters(truth, 12)
    frames[1] = replace(frames[1], forces=None)
    frames[2] = replace(frames[2], energy=None)
    problem = build_problem(load_project(write_project(tmp_path, frames, model=MODEL)), frames)
    with threads_for_corrections(1) as threads:
        found = corrected(problem, problem.space.centre, threads, quiet=True)
    misfit = 0.0
    for item in compare(found.model, frames, "numpy"):
        frame = item.reference
        virial = item.error("stress") * (frame.volume if frame.periodic else 0) / len(frame)
        errors = (np.sqrt(1000) * item.error("energy_per_atom"), item.error("force"), virial)
        misfit += sum(np.square(x).sum() for x in errors)
    assert found.fit.misfit.value(found.state.z) == pytest.approx(misfit, rel=1e-6)


def test_two_noisy_frames_do_not_overfit(tmp_path):
    noisy, fresh = with_noise(crystals(PLAIN, 2)), crystals(PLAIN, 10, 100)
    model = fit(
        write_project(tmp_path, noisy, model=MODEL, fit={"trips": 3}, data={"holdout": 0})
    ).model
    assert force_error(model, fresh) < 1.05 * force_error(model.plain, fresh)


def test_corrections_vanish_where_there_is_no_data_and_walls_stay(result):
    model = result.model
    alone = replace(model, terms=(model.term(PairCurves), model.term(Multipoles)))
    for wall in (x for x in walls_of(model) if x.trained):
        r = np.array([0.49 * wall.start, model.cutoff() + 0.01])
        dimers = [(wall.types, np.outer([0, x], [1, 0, 0])) for x in r]
        assert cluster_energies(alone, dimers, "numpy") == pytest.approx([0, 0], abs=1e-12)
    assert {check.status for check in hole_checks(model, ValidateSettings())} == {"pass"}


def test_the_scans_find_a_hole_in_a_correction(result):
    curves = result.model.term(PairCurves)
    values = curves.values.copy()
    values[curves.rows["Cl", "Cl"], 12:15] -= 8
    terms = [PairCurves(curves.keys, values) if x is curves else x for x in result.model.terms]
    dimers, _ = hole_checks(replace(result.model, terms=tuple(terms)), ValidateSettings())
    assert dimers.status == "fail" and "Cl-Cl has a hole" in dimers.finding

    holed, guard = replace(result.model, terms=tuple(terms)), Guard(1.0)
    found = guard.trimer_targets(holed)
    assert found and not guard.trimer_targets(result.model)
    for model, is_missed in ((holed, True), (result.model, False)):
        tables = [term.values for term in model.terms]
        assert PreparedTarget(found[0], model).rows(tables, None).any() == is_missed


def test_the_grade_covers_moments_that_counts_of_neighbours_miss(result):
    model, frames = result.model, open_run(result.folder).dataset.train
    sizes = [moment_sizes(model.term(Multipoles), build_system(model, x)).max() for x in frames]
    assert max(sizes) == pytest.approx(np.sqrt(0.5 / 1.3), rel=1e-4)  # with a crystal's room
    values = model.term(Multipoles).values.copy()
    Multipoles.parts(values)[2][:] *= 4
    swollen = (*model.terms[:-1], Multipoles(model.term(Multipoles).keys, values))
    atoms = frames[int(np.argmax(sizes))].to_atoms()
    before, after = (evaluate(x, atoms)[0] for x in (model, replace(model, terms=swollen)))
    assert before.info["extrapolation"] < 1 < 2 < after.info["extrapolation"]


def test_an_attraction_levels_off():
    model = polarisable()
    values = model.terms[-1].values.copy()
    Multipoles.parts(values)[2][:] *= 1000
    huge = replace(model, terms=(Multipoles(model.terms[-1].keys, values),))
    dimer = [(("Cl", "Pb"), np.outer([0, 2.6], [1, 0, 0]))]
    assert cluster_energies(huge, dimer, "numpy") == pytest.approx([-2.0], abs=1e-6)


@pytest.mark.usefixtures("every_core")
def test_the_number_of_cores_changes_nothing(result, tmp_path):
    frames = crystals(polarisable(), 20)
    again = fit(
        write_project(tmp_path, frames, model=MODEL, fit={"trips": 1}, parallel={"workers": 2})
    )
    texts = [(x.folder / "forcefield.yaml").read_text() for x in (result, again)]
    assert texts[0] == texts[1]


def test_tradeoff_chooses_channels_and_ranges_and_drops_an_idle_bond_order(result, tmp_path):
    values = PLAIN.term(Tersoff).values.copy()
    values[:, Tersoff.fields.index("gamma")] = 0
    terms = (*PLAIN.terms[:2], Tersoff(PLAIN.terms[2].keys, values))
    frames = with_noise(crystals(polarisable(replace(PLAIN, terms=terms)), 20))
    model = fit(write_project(tmp_path, frames, model=MODEL | {"tradeoff": "speed"})).model
    moments = model.term(Multipoles)
    assert not moments.energies(moments.centres)[:, 8:].any()
    assert moments.cutoff() < result.model.term(Multipoles).cutoff()
    assert model.plain.term(Tersoff).triplets() and not model.term(Tersoff).triplets()


def test_targets_hold_for_the_corrected_model(tmp_path):
    perovskite(rattle=0).write(tmp_path / "cubic.xyz")
    structures = {"cubic": {"path": "cubic.xyz", "cohesive_energy": 4.5}}
    frames = crystals(polarisable(), 12)
    run = fit(
        write_project(tmp_path, frames, model=MODEL, states=structures, validate=QUICK_CHECKS)
    )
    cubic = Frame.from_atoms(perovskite(rattle=0))
    atoms = [Frame((x,), np.zeros((1, 3))) for x in cubic.symbols]
    crystal, *free = (x.energy for x in predict(run.model, [cubic, *atoms]))
    assert (sum(free) - crystal) / 5 == pytest.approx(4.5, abs=0.03)


def test_molecules_among_themselves_stay_opls(tmp_path):
    frames = predict(polarisable(hybrid_model()), salt_clusters(16), "numpy")
    keys = {"reactive": ["Pb", "Cl", 233], "charges": {"Pb": 2, "Cl": -1}}
    run = fit(write_project(tmp_path, frames, model=MODEL | keys))
    assert run.metrics["train"]["force_rmse"] < run.metrics["plain"]["train"]["force_rmse"]
    model = add_molecules(run.model, dmso())
    without = replace(model, terms=tuple(x for x in model.terms if not isinstance(x, Correction)))
    for molecule in (methylammonium(), dmso()):
        assert predict(model, [molecule])[0].energy == predict(without, [molecule])[0].energy
    assert model.form == "mcsmrff+" and model.plain.types == model.types


def test_with_refit_bonded_a_crystal_gets_corrections_within_its_molecules(tmp_path):
    """The labels' C-N bond is anharmonic, which no OPLS-AA term can follow."""
    cells = [replace(x, cell=9 * np.eye(3), pbc=(True,) * 3) for x in salt_clusters(20)]
    frames = []
    for frame in predict(hybrid_model(), cells):
        carbon, nitrogen = (frame.symbols.index(x) for x in "CN")
        bond = frame.positions[nitrogen] - frame.positions[carbon]
        r, forces = np.linalg.norm(bond), frame.forces.copy()
        forces[[nitrogen, carbon]] += np.outer([1, -1], 150 * (r - 1.5) ** 2 * bond / r)
        frames.append(replace(frame, forces=forces, energy=None, stress=None, energies=None))
    keys = {"reactive": ["Pb", "Cl", 233], "charges": {"Pb": 2, "Cl": -1}, "refit_bonded": True}
    run = fit(write_project(tmp_path, frames, model=MODEL | keys))
    assert run.metrics["train"]["force_rmse"] < run.metrics["plain"]["train"]["force_rmse"] / 2
    assert_engines_agree(load_model(run.folder), frames[:2])
    assert (
        max(x.info["extrapolation"] for x in evaluate(run.folder, run.folder / "train.extxyz")) < 1
    )


def test_a_new_molecule_does_not_get_the_corrections_within_another(caplog):
    model = add_molecules(with_corrections(hybrid_model()), dmso())
    assert model.form == "mcsmrff" and "the corrections of H85 do not suit" in caplog.text


def test_only_the_structures_with_that_molecule_get_the_plain_fit():
    model, frames = with_corrections(hybrid_model()), [*salt_clusters(1), dmso()]
    own, solvent = (x.energy for x in predict(model, frames))
    assert own == predict(model, frames[:1])[0].energy != predict(model.plain, frames[:1])[0].energy
    assert solvent == predict(model.plain, frames[1:])[0].energy


def test_as_a_start_it_gives_its_plain_fit(result, tmp_path):
    starts = [str(result.folder), str(result.folder / "plain.yaml")]
    frames = open_run(result.folder).dataset.train
    project = load_project(write_project(tmp_path, frames, model=MODEL | {"start": starts}))
    space = build_problem(project, frames).space
    begun, kept = (
        predict(x, frames[:1])[0] for x in (space.model(space.centre), result.model.plain)
    )
    np.testing.assert_allclose(begun.forces, kept.forces, atol=1e-8)


@pytest.mark.parametrize("format_", ["lammps", "lammps-stock", "lammps-literal"])
def test_a_format_with_no_corrections_gets_the_plain_fit_and_both_errors(result, tmp_path, format_):
    crystal, folder = perovskite(repeat=(2, 2, 2)), tmp_path / "export"
    crystal.write(tmp_path / "crystal.xyz")
    arguments = ["-o", folder, "--structure", tmp_path / "crystal.xyz", "--format", format_]
    said = mcsmrff("export", result.folder / "forcefield.yaml", *arguments).stderr
    model = result.model if format_ == "lammps" else result.model.plain
    output = lmp(
        folder,
        "include in.lammps\ncompute f all reduce sumsq fx\nthermo_style custom step c_f\nrun 0",
    )
    expected = np.square(KCAL_PER_EV * evaluate(model, crystal)[0].get_forces()[:, 0]).sum()
    assert thermo(output[output.rindex("Per MPI rank") :], "c_f")[-1] == pytest.approx(
        expected, rel=1e-4
    )
    for errors in (result.metrics["test"], result.metrics["plain"]["test"]):
        for text in (said, (folder / "forcefield.lmp").read_text()):
            assert (f"{errors['force_rmse']:.3g} eV/" in text) == (format_ != "lammps")


def test_without_a_plain_fit_such_a_format_is_refused(tmp_path):
    path = write_model(tmp_path, polarisable())
    assert "holds no `plain` fit" in refusal(
        "export", path, "-o", tmp_path, "--format", "lammps-stock"
    )
    assert export(path, tmp_path / "export")


def test_the_report_draws_the_corrections_beside_the_plain_fit(result, tmp_path):
    verdict = validate(result.folder, output=tmp_path, structures=perovskite(rattle=0))
    assert verdict.errors["test, plain fit"] == pytest.approx(result.metrics["plain"]["test"])
    written = {path.name for path in (tmp_path / "report").iterdir()}
    assert {"added-curves.png", "moments.png", "beside-plain.csv", "force-shares.csv"} <= written
    assert "Plain MCSMRFF" in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "validation.json").read_text())["error_bars"]


def test_cross_validation_fits_the_corrections_too(result):
    run = open_run(result.folder)
    errors = [np.std(x.error("force")) for x in cross_validate(run.project, run.dataset.train, 2)]
    assert np.median(errors) < result.metrics["plain"]["train"]["force_rmse"] / 2


def test_with_no_compiler_the_plain_fit_is_validated(result, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setattr("mcsmrff.engines.lammps.plugin.plugin_folder", lambda: tmp_path / "none")
    errors = validate(result.folder, output=tmp_path).errors["test"]
    assert errors["force_rmse"] == pytest.approx(
        result.metrics["plain"]["test"]["force_rmse"], rel=1e-2
    )
    assert "so this is the plain MCSMRFF fit" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dipole1: []", "dipole1: 0.5", "dipole1: this should be a list of up to 16 numbers"),
        ("dipole1: []", f"dipole1: {[0.5] * 17}", "this should be a list of up to 16 numbers"),
        ("dipole1: []", "dipole1: [0.5, x]", "'x'"),
        ("dipole1: []", "dipole: []", "unknown key"),
        ("cutoff: 5.0", "cutoff: [5.0]", "cutoff: this should be one number"),
        ("cutoff: 5.0", "cutoff: 0", "it must lie between 0 and 30"),
        ("energy: []", "energy: [1]", "`energy` counts only in Cl-Cl"),
        ("    Cl-Cl:\n      cutoff", "    Cs-Cs:\n      cutoff", "has no entry Cl-Cl"),
        ("form: mcsmrff+", "form: mcsmrff", "the form mcsmrff has no such term"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, old, new, message):
    path = write_model(tmp_path, polarisable())
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    said = refusal("export", path, "-o", tmp_path / "export")
    assert "forcefield.yaml, line" in said and message in said


def test_monopoles_do_not_soften_a_wall_among_average_neighbours(tmp_path):
    """The labels' monopoles would, as what Cl adds to Cl's fades inside their shortest distance."""
    rows = np.zeros((2, len(Multipoles.fields)))
    cutoffs, energies, coefficients, _ = Multipoles.parts(rows)
    cutoffs[:], energies[0, 0] = 5.5, 1.0
    coefficients[:, 0, :8] = [0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6]
    monopoles = Multipoles((("Cl", "Cl"), ("Cl", "Pb")), rows)
    frames = crystals(replace(PLAIN, form="mcsmrff+", terms=(*PLAIN.terms, monopoles)), 10)
    problem = build_problem(load_project(write_project(tmp_path, frames, model=MODEL)), frames)
    with threads_for_corrections(1) as threads:
        model = corrected(problem, search_alone(problem).x, threads, quiet=True).model
    term, start = model.term(Multipoles), model.notes["shortest_trained"]["Cl-Cl"]
    r, key = start * np.array([1, 0.8, 0.7]), ("Cl", "Cl")
    means = []
    for system in (build_system(model, frame) for frame in frames):
        pairs = system.pairs(term.cutoff())
        of_chlorine = np.array(system.type_names)[pairs.i] == "Cl"
        means.append(radial_functions(term, system, pairs)[of_chlorine, :4].sum(axis=0) / 12)
    w = term.radial(key, r)[:, :4]
    embedded = 4 * w @ (term.energies(["Cl"])[0, :4] * (np.mean(means, axis=0) - w[0]))
    dimers = [(key, np.outer([0, x], [1, 0, 0])) for x in r]
    whole = cluster_energies(model, dimers, "numpy") + embedded
    base = cluster_energies(replace(model, terms=model.terms[:-2]), dimers, "numpy")
    assert (whole - whole[0] > np.minimum(0.9 * (base - base[0]), 6) - 0.5).all()


def test_products_follow_an_energy_that_no_sum_of_squares_can(tmp_path):
    """The labels' dipoles stiffen as they grow."""
    truth = polarisable()
    Multipoles.parts(truth.terms[-1].values)[3][0, PRODUCTS.index((8, 8))] = 3.0
    frames, errors = crystals(truth, 200), []
    for tradeoff in ("speed", "balanced"):
        (tmp_path / tradeoff).mkdir()
        project = write_project(tmp_path / tradeoff, frames, model=MODEL | {"tradeoff": tradeoff})
        result = fit(project)
        errors.append(result.metrics["test"]["force_rmse"])
        assert result.model.term(Multipoles).weights(["Cl"]).any() == (tradeoff == "balanced")
    assert errors[1] < errors[0] / 2


@given(strategies.integers(0, 10**6), strategies.floats(1, 4))
def test_products_fade_however_large_the_moments_get(seed, exponent):
    model = with_corrections(PLAIN, seed)
    _, energies, radial, weights = Multipoles.parts(model.terms[-1].values)
    energies[:], radial[:] = 0.0, radial * 10**exponent
    (found,) = predict(replace(model, terms=model.terms[-1:]), crystals(PLAIN, 1, seed))
    assert np.abs(found.energies).max() < 4 * np.abs(weights).sum(axis=1).max() / 10**exponent


def test_products_fade_where_many_moments_are_large_at_once(result):
    """With each square at most ½, no single one makes them fade."""
    term, frames = result.model.term(Multipoles), open_run(result.folder).dataset.train
    systems = [build_system(result.model, x) for x in frames]
    sums = np.concatenate([np.square(moment_sizes(term, x)).sum(axis=1) for x in systems])
    crowding = np.concatenate([term.crowding(x.type_names) for x in systems])
    assert 0.5 < np.quantile(crowding * sums, 0.999) <= 1

    def products(factor):
        values = term.values.copy()
        Multipoles.parts(values)[1][:] = 0.0
        values[:, -1] *= factor
        alone = replace(result.model, terms=(Multipoles(term.keys, values),))
        return np.abs(predict(alone, frames[:1])[0].energies).sum()

    assert products(1) == pytest.approx(products(0))
    assert products(50) < products(1) / 50
