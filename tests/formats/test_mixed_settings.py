"""Calculations with other settings than the rest are named, and get their own zero of energy."""

import shutil
from dataclasses import replace

import pytest
from commands import CHECKOUT, mcsmrff
from samples import labelled_crystals, write_project

from mcsmrff import fit, load_model
from mcsmrff.data.mixed_settings import with_own_zeros
from mcsmrff.formats.frames import as_frames
from mcsmrff.structures.sources import source_of

JOBS = CHECKOUT / "tests/cases/mixed-settings/functional"


def zeros(path):
    return [source_of(x).zero for x in with_own_zeros(as_frames(path))]


def test_import_names_the_groups_and_keeps_their_settings(tmp_path):
    said = mcsmrff("import", JOBS, "-o", tmp_path / "all.extxyz").stderr
    assert "4 frames with cutoff 400 eV, functional PBE:" in said
    assert "2 frames with cutoff 680 eV, functional PBEsol:" in said
    assert zeros(tmp_path / "all.extxyz") == zeros(JOBS) and len(set(zeros(JOBS))) == 2


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("Na_pv", "Na_sv", "pseudopotential of Na PAW_PBE Na_sv 01Jan2000"),
        ("   GGA ", "   IVDW    =    12\n   GGA ", "dispersion IVDW 12"),
        ("   GGA ", "   U (eV)  for each species LDAUU =   0.0  4.0\n   GGA ", "U of Cl 4 eV"),
        ("   GGA ", "   METAGGA =    SCAN\n   GGA ", "functional SCAN"),
        ("NKPTS =     14", "NKPTS =     20", ""),
    ],
)
def test_each_setting_that_moves_the_zero_makes_a_group(tmp_path, old, new, named):
    for job in ("job1", "job2", "job3"):
        shutil.copytree(JOBS / job, tmp_path / job)
    output = tmp_path / "job3/OUTCAR"
    output.write_text(output.read_text().replace(old, new))
    assert zeros(tmp_path)[-1] == named


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        (
            "vasp/vasprun.TiOTi_v6.xml",
            {"functional": "PBE", "pseudopotential of O": "PAW_PBE O 08Apr2002"},
        ),
        ("vasp/OUTCAR.h2o_md", {"functional": "PBE", "cutoff": "800 eV"}),
        ("qe/ch4.out", {"cutoff": "110 Ry", "pseudopotential of C": "C.tm.pbe.UPF"}),
        ("gaussian/methane_force.log", {"functional": "B3LYP"}),
        ("orca/v4_dvb_gopt.out", {"functional": "B88 + LYP with 20% exact exchange"}),
    ],
)
def test_real_outputs_give_their_settings(real_data, path, settings):
    assert (
        source_of(as_frames(real_data / "formats" / path)[0]).settings.items() >= settings.items()
    )


def test_vasps_two_outputs_of_one_job_agree(real_data):
    files = [real_data / "formats/vasp" / x for x in ("vasprun.TiOTi_v6.xml", "OUTCAR.TiOTi_v6")]
    first, second = (source_of(as_frames(x)[0]).settings for x in files)
    assert first == second


def test_a_sets_own_key_for_its_level_gives_another_zero_and_no_error(tmp_path):
    frames = labelled_crystals(load_model("si-sw-1985"), "Si", 5.43, 20)
    frames = [
        replace(
            x, energy=x.energy - 40.0 * len(x) * (n < 4), info={"xc": "LDA" if n < 4 else "PBE"}
        )
        for n, x in enumerate(frames)
    ]
    result = fit(write_project(tmp_path, frames, model={"form": "sw", "start": "si-sw-1985"}))
    assert not result.metrics["left_out"] and result.metrics["train"]["energy_per_atom_rmse"] < 1e-3
    offsets = load_model(result.folder).offsets
    assert offsets.others["xc LDA"].types["Si"] - offsets.types["Si"] == pytest.approx(
        -40, abs=0.01
    )
