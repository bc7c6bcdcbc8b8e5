import fcntl
import gc
import os
import pickle
from pathlib import Path

import pytest
from cores import all_cores, take_one_core
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
gc.set_threshold(50_000)  # as the command line does
take_one_core()


def pytest_collection_finish():
    gc.freeze()  # or each forked worker would copy every library's objects, in search of garbage


@pytest.fixture
def every_core():
    """For tests of parallel work."""
    with all_cores():
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's calculations, which the project does not ship."""
    folder = os.environ.get("MCSMRFF_DATA")
    if not folder:
        pytest.skip("MCSMRFF_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Returns what `make(folder)` gives. Workers share it, so no test may change it."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def result_of(name, make):
        with (shared / f"{name}.pickle").open("ab+") as kept:
            fcntl.flock(kept, fcntl.LOCK_EX)
            if not kept.seek(0, os.SEEK_END):
                pickle.dump(make(tmp_path_factory.mktemp(name)), kept)
            kept.seek(0)
            return pickle.load(kept)

    return result_of


@pytest.fixture
def bare_report(monkeypatch):
    """For tests that read only the verdict: the report's figures and speed are left out."""
    monkeypatch.setattr("mcsmrff.report.figures.png", lambda figure: b"")
    monkeypatch.setattr("mcsmrff.validation.proof.speed_or_reason", lambda model, frame: "")


@pytest.fixture
def interrupt_at(monkeypatch):
    """Interrupts the work once, after that many saves. It returns the keys that are saved."""
    from mcsmrff.dynamics.saved_work import SavedWork  # no library may load before `take_one_core`

    def arm(count):
        saves, save = [], SavedWork.__setitem__

        def interrupted_once(self, key, value):
            save(self, key, value)
            saves.append(key)
            if len(saves) == count:
                raise KeyboardInterrupt

        monkeypatch.setattr(SavedWork, "__setitem__", interrupted_once)
        return saves

    return arm
