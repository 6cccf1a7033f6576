"""External programs on Dask, when a study stops."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import openmdao.api as om
import pytest
from clusters import local_cluster, needs_dask
from models import forks, has_ended, problem, solve, wait_for

from openmdao_mfego import MFEGODriver, read_journal
from openmdao_mfego._execution.files.working_directory import threads_can_detach
from openmdao_mfego._execution.pools import programs

pytestmark = [forks, needs_dask]

# A shell that is deaf to SIGTERM, and the solver under it.
SCRIPT = "trap '' TERM; sleep 120 & echo $$ $! >> $0; wait"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        local_cluster(tmp_path_factory.mktemp("dask"), workers=1, threads=3) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.fixture
def pids(tmp_path):
    """The file in which programs note their ids. Any that a failing test leaves are ended."""
    (path := tmp_path / "pids").touch()
    yield path
    for pid in path.read_text().split():
        if not has_ended(pid):
            os.kill(int(pid), signal.SIGKILL)


def once_started(pids, count, action):
    threading.Thread(target=lambda: wait_for(lambda: len(pids.read_text().split()) >= count) or action()).start()


def external_code(pids, **options):
    code = om.ExternalCodeComp(command=["sh", "-c", SCRIPT, str(pids)])
    code.stderr = str(pids.with_name("stderr"))
    code.add_input("x")
    code.add_output("f")
    prob = om.Problem(driver=MFEGODriver(budget=6, disp=False, **options))
    prob.model.add_subsystem("code", code, promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=2)
    prob.model.add_objective("f")
    return prob


def retrying_wrapper(pids, **options):
    def function(x, level):
        for _ in range(3):
            subprocess.run(["sh", "-c", SCRIPT, pids], env={"PATH": os.defpath}, check=False)

    return problem(function, **options)


@pytest.mark.parametrize(("make", "number"), [(external_code, signal.SIGTERM), (retrying_wrapper, signal.SIGINT)])
def test_a_signal_ends_the_programs_of_the_study_and_no_others(client, pids, make, number):
    others, workers = [], client.run(os.getpid)

    def interrupt():
        wait = f"touch {pids}.other; until [ -e {pids}.go ]; do sleep 0.05; done"
        others.append(client.submit(subprocess.call, ["sh", "-c", wait], pure=False))
        wait_for(Path(f"{pids}.other").exists)
        os.kill(os.getpid(), number)

    once_started(pids, 4, interrupt)
    assert solve(make(pids, executor=client, workers=2, journal="run.jsonl")).interrupted
    ended = list(map(has_ended, pids.read_text().split()))
    Path(f"{pids}.go").touch()
    assert others[0].result(30) == 0
    assert ended == [True] * 4
    assert len(read_journal("run.jsonl").pending) == 2
    wait_for(lambda: not any(client.run(lambda dask_worker: dask_worker.active_threads).values()))
    assert len(pids.read_text().split()) == 4
    assert client.run(os.getpid) == workers


@pytest.mark.skipif(not threads_can_detach(), reason="threads share a working directory here")
def test_each_run_of_a_worker_has_its_own_folder(client):
    def function(x, level):
        Path("in.txt").write_text(str(x[0]))
        return float(subprocess.check_output(["sh", "solver.sh"]))

    Path("solver.sh").write_text("sleep 0.2; cat in.txt")
    result = solve(prob := problem(function, budget=6, executor=client, run_files=["solver.sh"]))
    assert prob.driver.history.f[:, 0].tolist() == prob.driver.history.x[:, 0].tolist()
    assert list(result.run_folders.iterdir()) == [prob.driver.folder_of(result.best)]


def test_runs_that_share_a_file_are_stopped(client, tmp_path):
    def function(x, level):
        (tmp_path / "in.txt").write_text(str(x[0]))
        # Another run may have just emptied it.
        return float(subprocess.check_output(["sh", "-c", "sleep 0.3; cat $0", tmp_path / "in.txt"]) or -1.0)

    with pytest.raises(RuntimeError, match=r"in\.txt.*run_files="):
        solve(prob := problem(function, budget=6, executor=client))
    assert prob.driver.history.f[:, 0].tolist() == prob.driver.history.x[:, 0].tolist()


DYING_WORKER = """
import os, runpy, subprocess, sys, time
guard = runpy.run_path(sys.argv[1])["guard"]
def start(): return subprocess.Popen(["sleep", "120"], start_new_session=True, stdout=subprocess.DEVNULL).pid
with guard():
    earlier = start()
time.sleep(0.05)
with guard():
    print([earlier, start()], flush=True)
    os.kill(os.getpid(), 9)
"""


def test_a_worker_that_dies_takes_along_the_programs_of_its_run(pids):
    printed = subprocess.run([sys.executable, "-c", DYING_WORKER, programs.__file__], stdout=subprocess.PIPE).stdout
    earlier, current = json.loads(printed)
    pids.write_text(f"{earlier} {current}")
    wait_for(lambda: has_ended(current), seconds=20)
    assert not has_ended(earlier)
