import compileall
import decimal
import gc
import logging
import os
import signal
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

# A shell's background job ignores SIGINT, and the studies that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Two workers share the cores, and the libraries' many objects need not be searched for garbage.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)


def pytest_configure(config):
    """Hundreds of processes are started, and each would compile the source if none may store it."""
    if not hasattr(config, "workerinput"):
        for package in ("bfoa", "tuning"):
            compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with decimal.localcontext():  # a target may change it
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("TESTS_MUST_NOT_SKIP"):
        report.outcome = "failed"
    return report


@pytest.fixture
def notices(caplog, monkeypatch):
    """What the user is told beside the result."""
    monkeypatch.setattr(logging.getLogger("tuning"), "propagate", True)
    return caplog


@pytest.fixture(scope="session")
def known_study(tmp_path_factory):
    """A finished study of `known_target`, with its report. Tests only read it."""
    from tests import helpers, known_target

    return helpers.tune(**known_target.STUDY, out=tmp_path_factory.mktemp("svm"), report=True)
