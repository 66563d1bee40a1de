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


@pytest.fixture(scope="session", autouse=True)
def _kernels_compiled_once():
    """The workers share out the kernels, or each would compile them all at the same time."""
    if not (worker := os.environ.get("PYTEST_XDIST_WORKER")):
        return
    import bfoa

    plain = bfoa.Problem(sum, [(0, 1)], compile=False)
    table_1, extended = bfoa.Config(), bfoa.Config(epsilon=0.5)
    kernels = [(name, table_1) for name in ("P01", "P02", "P03", "cec2006:g06")]
    kernels += [(plain, table_1), (plain, extended), ("P01", extended)]
    workers = int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    for problem, config in kernels[int(worker.removeprefix("gw")) % workers :: workers]:
        bfoa.minimize(problem, config, max_evals=900)


@pytest.fixture(autouse=True)
def _only_the_outputs_that_are_read(request, monkeypatch):
    """In this process, the two slowest outputs are made only for tests that have their marker."""
    if not request.node.get_closest_marker("database"):
        monkeypatch.setattr("tuning.outputs.dashboard.mirrors.Mirrors._update", lambda *_: None)
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("tuning.outputs.drawing.save", _save_blank)


def _save_blank(figure, *paths):
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"blank")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("TESTS_MUST_NOT_SKIP"):
        report.outcome = "failed"
    return report


@pytest.fixture
def postgres():
    if not (url := os.environ.get("TEST_POSTGRES_URL")):
        pytest.skip("needs a PostgreSQL server: set TEST_POSTGRES_URL, as .ci/run does")
    return url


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
