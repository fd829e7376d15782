import gc
import logging
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from tests.support.offline import confine
from tests.support.server import Server

confine()
gc.set_threshold(50_000)  # as the command does
Server.may_fork = sys.platform == "linux"
Server.defaults["worker_nice"] = 0  # or the tests beside it would starve a test's worker
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    # A shell's background job ignores Ctrl-C, and so would the commands that tests start. A handler is not inherited.
    signal.signal(signal.SIGINT, lambda *_: None)
settings.register_profile(
    "ictus", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("ictus")


def pytest_collection_modifyitems(items):
    """Files that take minutes go first, or one worker would still be at one when the others have finished."""
    long_ones = ("test_wheel.py", "test_manual.py", "test_bonn_studies.py")
    items.sort(key=lambda item: item.path.name not in long_ones)


def pytest_collection_finish():
    """Importing `emd`, an oracle of the feature tests, switches off every logger that exists by then."""
    for logger in logging.root.manager.loggerDict.values():
        if isinstance(logger, logging.Logger):
            logger.disabled = False
    gc.freeze()  # the libraries stay, and walking them would take a second at every full collection


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real recordings are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def patient():
    from ictus_signals.simulator import SimulatedPatient

    return SimulatedPatient(seed=0, n_channels=8, rate_hz=400.0)


@pytest.fixture(scope="session")
def patient_folder(patient, tmp_path_factory):
    """Three labelled sessions of the simulated patient."""
    from ictus_signals.simulated_files import write_patient

    folder = tmp_path_factory.mktemp("patient")
    write_patient(folder, patient, sessions=3)
    return folder


@pytest.fixture(scope="session")
def model_path(patient_folder, tmp_path_factory):
    """`patient.ictus`: the default recipe, trained on `patient_folder`.

    One worker trains it, and compiles the service's kernels, while the others wait. Each would do all that again.
    """
    import ictus
    from ictus_service.node.kernels import compile_kernels

    own = tmp_path_factory.mktemp("model") / "patient.ictus"
    common = tmp_path_factory.getbasetemp().parent / own.name if "PYTEST_XDIST_WORKER" in os.environ else own
    with FileLock(common.with_suffix(".lock")):
        if not common.exists():
            compile_kernels()
            ictus.train(patient_folder, out=common).warm_up()
    return own if common == own else shutil.copy(common, own)


@pytest.fixture(scope="session")
def held_out(patient, tmp_path_factory):
    """A labelled minute that `model_path` has not seen, with a 20 s seizure at 25 s."""
    from ictus_signals.simulated_files import write_recording
    from ictus_signals.stream import Seizure

    seizures = [Seizure(25.0, 20.0)]
    path = tmp_path_factory.mktemp("held-out") / "held-out.edf"
    return write_recording(path, patient.info, patient.record(60, seizures, take=1), seizures)
