"""Whatever a file holds, reading it gives sound frames or our own error."""

import re
from pathlib import Path

import ase.io
import pytest
from ase.build import bulk
from formats import outputs as files
from formats.other_outputs import JOBS
from formats.outputs import CALCULATIONS, TYPED, write
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsmrff import McsmrffError
from mcsmrff.formats.extxyz import extxyz_text
from mcsmrff.formats.frames import as_frames, read_paths
from mcsmrff.formats.read_options import ReadOptions
from mcsmrff.structures.frame import Frame

CASES = Path(__file__).parents[1] / "cases" / "unread-formats"
EXAMPLES = 60
SAMPLES = (
    CALCULATIONS
    | TYPED
    | files.MD_FILES
    | {name: next(iter(job.values())) for name, job in JOBS.items() if len(job) == 1}
    | {name: (CASES / name).read_text() for name in ("ML_AB", "salt.castep", "ase.json")}
    | {
        "relaxation": files.espresso(relaxed=True),
        "two steps": files.gaussian(files.gaussian_step(0), files.gaussian_step(1)),
        "triclinic": TYPED["pwi"].replace("ibrav=8", "ibrav=14, cosAB=0.1, cosAC=0.2, cosBC=0.3"),
        "more keys": TYPED["extxyz"].replace(
            "stress=", 'charge=1 multiplicity=2 bonds="0 1" pbc="T T F" a="_JSON [1]" virial='
        ),
    }
)
AWKWARD = st.sampled_from(
    [
        *("", " ", "\n", "\0", '"', "=", "#", "<", ":", "-", ".", "²", "X", "T", "*******"),
        *("0", "-1", "3", "0.0", "1,5", "nan", "inf", "1.0e999", "1.0e200", "9" * 30, "9" * 5000),
        *("[[1],[1,2]]", '"_JSON {}"', '"_JSON [[1],2]"', '"_JSON [{},1,1]"', "1.0 2.0 3.0"),
    ]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        parts = re.findall(draw(st.sampled_from([r"[\w.]+|\W", r".*\n|.+"])), text) or [""]
        place = draw(st.sampled_from(range(len(parts))))
        parts[place] = draw(AWKWARD | st.sampled_from(parts) | st.text(max_size=4))
        text = "".join(parts)
    return text


def assert_frames_or_our_error(path):
    for read in (as_frames, lambda path: read_paths([path], ReadOptions(elements="H,Cl")).frames):
        try:
            frames = read(path)
        except McsmrffError as error:
            assert path.name in str(error)
        else:
            assert not any(frame.fault() for frame in frames)
            assert extxyz_text(frames).count("Properties=species") >= len(frames)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzed")


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_damaged_text(folder, kind, data):
    assert_frames_or_our_error(write(folder, {"sample": data.draw(damaged(SAMPLES[kind]))}))


@given(data=st.data(), name=st.sampled_from(["type.raw", "type_map.raw", "coord.raw", "box.raw"]))
def test_a_damaged_deepmd_folder(tmp_path_factory, data, name):
    sound = {"type.raw": "0 1\n", "type_map.raw": "H Cl\n", "coord.raw": "0 0 0 1.25 0 0\n"}
    sound["box.raw"] = "5 0 0 0 6 0 0 0 7\n"
    folder = tmp_path_factory.mktemp("deepmd")
    write(folder, sound | {name: data.draw(damaged(sound[name]))})
    assert_frames_or_our_error(folder)


@pytest.mark.parametrize("name", ["sound.traj", "sound.db"])
@given(place=st.floats(0, 1), noise=st.binary(min_size=1, max_size=8))
def test_damaged_binary_files(folder, name, place, noise):
    if not (folder / name).exists():
        ase.io.write(folder / name, [bulk("Si")] * 2)
    content = bytearray((folder / name).read_bytes())
    start = int(place * len(content))
    content[start : start + len(noise)] = noise
    assert_frames_or_our_error(write(folder, {"sample": bytes(content)}))


@settings(max_examples=EXAMPLES)
@given(value=JSON)
def test_any_note_survives_our_own_files(folder, value):
    frame = Frame.from_atoms(bulk("Si"))
    frame.info.update(note=value, after=1)
    (read,) = read_paths([write(folder, {"sample": extxyz_text([frame])})]).frames
    assert read.info == frame.info
