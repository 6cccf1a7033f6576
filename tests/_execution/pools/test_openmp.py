"""Workers that are forked after the model has used GNU OpenMP."""

import ctypes
import multiprocessing
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pytest
from models import problem

from openmdao_mfego._execution.pools import openmp

pytestmark = pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="needs fork and gcc")

SOURCE = """
int team_size(void) {
    int size = 0;
    #pragma omp parallel num_threads(3) reduction(+ : size)
    size += 1;
    return size;
}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("openmp") / "team.so"
    subprocess.run(["gcc", "-fopenmp", "-shared", "-fPIC", "-xc", "-", "-o", path], input=SOURCE.encode(), check=True)
    return str(path)


def team_size(library, x, level):
    if multiprocessing.current_process().name.startswith(("mfego-worker", "ForkProcess")):
        signal.alarm(20)  # so that a worker that hangs fails the test
    return ctypes.CDLL(library).team_size()


def team_sizes(library, **options):
    """In the workers, and then in the parent."""
    prob = problem(partial(team_size, library), budget=3, **options).setup()
    prob.run_model()
    assert prob["f"] == 3
    prob.run_driver()
    prob.run_model()
    return set(prob.driver.history.f[:, 0]), prob["f"]


def test_workers_have_all_their_threads(library):
    assert team_sizes(library, workers=2) == ({3}, 3)


def test_so_have_those_of_an_executor_that_forks(library):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
        assert team_sizes(library, executor=executor) == ({3}, 3)


def test_a_libgomp_that_cannot_end_its_threads_leaves_each_worker_one(library, monkeypatch):
    monkeypatch.setattr(openmp, "_end_threads", lambda libgomp: False)
    assert team_sizes(library, workers=2) == ({1}, 3)
