"""Overlapping runs without folders of their own. Every wrapper here should give f = x."""

import fcntl
import os
import sqlite3
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory
from unittest.mock import patch

import openmdao.api as om
import pytest
from models import forks, problem, solve

from openmdao_mfego import read_journal
from openmdao_mfego._execution.files import file_events, footprints

pytestmark = forks
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows what programs do to files")


def sh(script, *arguments, **options):
    """Pauses in the script are `nap`."""
    command = ["sh", "-c", f"nap() {{ sleep ${{NAP:-0.15}}; }}; {script}", "sh", *map(str, arguments)]
    return subprocess.run(command, **{"stdout": subprocess.PIPE, "check": True, **options}).stdout


def number(text):
    """A shared file may be caught empty, which is one more wrong result."""
    return float(text or -1)


def through(source, target, x, script="nap; cp $1 $2"):
    Path(source).write_text(str(x))
    sh(script, source, target)
    return number(Path(target).read_text())


def fixed_names(x):
    return through("in.txt", "out.txt", x)


def fixed_input(x):
    Path("in.txt").write_text(str(x))
    return number(sh("nap; cat in.txt"))


def fixed_output(x):
    sh("echo $1 > out.txt; nap", x)
    return number(Path("out.txt").read_text())


def redirected_output(x):
    with open("out.txt", "w") as output:
        sh("echo $1; nap", x, stdout=output)
    return number(Path("out.txt").read_text())


def by_os_system(x):
    os.system(f"echo {x} > out.txt; sleep 0.15")
    return number(Path("out.txt").read_text())


def in_python_alone(x):
    Path("in.txt").write_text(str(x))
    time.sleep(0.15)
    return number(Path("in.txt").read_text())


def in_a_helper_thread(x):
    with ThreadPoolExecutor(1) as helper:
        return helper.submit(fixed_names, x).result()


def renamed_into_place(x):
    Path(draft := uuid.uuid4().hex).write_text(str(x))
    os.replace(draft, "in.txt")
    return number(sh("nap; cat in.txt"))


def in_the_shell_alone(x):
    return number(sh("echo $1 > in.txt; nap; cat in.txt", x))


def long_input_that_differs_at_its_end(x):
    return number(sh("{ seq 5000; echo $1; } > in.txt; nap; tail -n 1 in.txt", x))


def scratch_file_in_a_subfolder(x):
    return through(uuid.uuid4().hex, uuid.uuid4().hex, x, "cp $1 work/in.txt; nap; cp work/in.txt $2")


def deep_in_a_case_folder(x):
    return number(sh("cd work/mesh; echo $1 > in.txt; nap; cat in.txt", x))


def study(wrapper, **options):
    Path("work/mesh").mkdir(parents=True, exist_ok=True)
    settings = {"budget": 6, "workers": 2, "journal": "run.jsonl", **options}
    return problem(lambda x, level: wrapper(x[0]), **settings)


def stored_rightly():
    history = read_journal("run.jsonl").history
    assert history.f[:, 0].tolist() == history.x[:, 0].tolist()
    return len(history)


def stops(prob, name, nap=0.5):
    """Runs overlap only if they last longer than it takes to choose the next, also on a busy machine."""
    with patch.dict(os.environ, NAP=str(nap)), pytest.raises(RuntimeError, match=rf"same files: .*{name}'.*run_files="):
        solve(prob)
    stored_rightly()


@pytest.mark.parametrize(
    ("wrapper", "name"),
    [
        (fixed_names, "in.txt"),
        (fixed_input, "in.txt"),
        (fixed_output, "out.txt"),
        (redirected_output, "out.txt"),
        (by_os_system, "out.txt"),
        (in_python_alone, "in.txt"),
        (in_a_helper_thread, "in.txt"),
        (renamed_into_place, "in.txt"),
        pytest.param(in_the_shell_alone, "in.txt", marks=on_linux),
        pytest.param(long_input_that_differs_at_its_end, "in.txt", marks=on_linux),
        pytest.param(scratch_file_in_a_subfolder, "work/in.txt", marks=on_linux),
        pytest.param(deep_in_a_case_folder, "mesh/in.txt", marks=on_linux),
    ],
)
def test_a_shared_file_stops_the_study_before_a_wrong_result_is_stored(wrapper, name):
    stops(study(wrapper), name)


def test_the_stopped_study_resumes_with_the_remedy():
    stops(study(fixed_names), "in.txt")
    assert solve(study(fixed_names, run_files=[])).cost == stored_rightly() == 6


@pytest.mark.parametrize("wrapper", [fixed_input, in_the_shell_alone])
def test_runs_that_never_overlap_may_use_the_same_names(wrapper):
    works(study(wrapper, workers=1, timeout=60))
    Path("run.jsonl").unlink()
    with ThreadPoolExecutor(1) as executor:
        works(study(wrapper, executor=executor))


@pytest.mark.parametrize("wrapper", [fixed_input, pytest.param(in_the_shell_alone, marks=on_linux)])
def test_a_fidelity_without_files_does_not_vouch_for_one_with_them(wrapper):
    def function(x, level):
        return wrapper(x[0]) if level else x[0]

    stops(problem(function, cheap=0.1, budget=10, workers=2, journal="run.jsonl"), "in.txt", nap=2)


def test_threads_are_told_apart():
    with ThreadPoolExecutor(2) as executor:
        stops(study(fixed_names, executor=executor), "in.txt")


def test_an_absolute_path_is_noticed_in_spite_of_run_files(tmp_path):
    stops(study(lambda x: through(tmp_path / "in.txt", "out.txt", x), run_files=[]), "in.txt")


@on_linux
def test_a_study_of_one_wave_settles_its_doubts_by_a_run_alone():
    stops(study(in_the_shell_alone, budget=3, workers=3), "in.txt")


@on_linux
def test_an_error_that_comes_before_the_proof_names_the_file_in_doubt():
    def wrapper(x):
        if x != 0.9:
            return sh("until [ -e in.txt ]; do sleep 0.01; done; nap; echo mine > in.txt; nap; cat in.txt") and x
        return float(sh("echo 0.9 > in.txt; until grep -q mine in.txt; do sleep 0.01; done; cat in.txt"))

    with pytest.raises((ValueError, RuntimeError), match=r"same files: .*in\.txt'.*run_files="):
        solve(study(wrapper, budget=3))


def test_a_result_is_not_trusted_because_the_run_beside_it_died():
    def wrapper(x):
        if x == 0.9:
            Path("in.txt").write_text("0.9")
            time.sleep(0.5)
            return float(Path("in.txt").read_text())
        time.sleep(0.1)
        Path("in.txt").write_text("-1")
        os._exit(1)

    solve(prob := study(wrapper, budget=3, workers=3))
    assert prob.driver.history.f[prob.driver.history.success].tolist() == [[0.9]]


def unique_names(x):
    return through(uuid.uuid4().hex, uuid.uuid4().hex, x)


def rewritten_unique_names(x):
    return through(uuid.uuid4().hex, uuid.uuid4().hex, x, "for i in 1 2; do cat $1 > $2; cat $2; nap; done")


def names_by_worker(x):
    return through(f"in_{os.getpid()}", f"out_{os.getpid()}", x)


def scratch_by_worker(x):
    return float(sh("echo 7 > scratch_$PPID; echo $1 > scratch_$PPID; nap; cat scratch_$PPID", x))


def scratch_by_program(x):
    return float(sh("f=$(mktemp -p .); echo 7 > $f; echo $1 > $f; nap; cat $f; rm $f", x))


def temporary_folder(x):
    with TemporaryDirectory(dir=".") as folder:
        return through(f"{folder}/in.txt", f"{folder}/out.txt", x)


def temporary_files(x):
    with NamedTemporaryFile(dir=".") as source, NamedTemporaryFile(dir=".") as target:
        return through(source.name, target.name, x)


def shared_logs(x):
    with open("calls.log", "a") as log:
        print(x, file=log)
    Path("calls.log").read_text()
    Path("latest.txt").write_text(str(x))
    with open("screen.log", "w") as screen:
        sh("echo $1 | tee -a all.log; echo $1 > last.log; nap", x, stdout=screen)
    return x


def log_that_is_followed(x):
    sh("echo $1 >> all.log; nap; echo done >> all.log; tail all.log", x)
    return x


def log_that_is_looked_at_once(x):
    looks = len(read_journal("run.jsonl").history) == 2
    Path("latest.txt").write_text(str(x))
    sh(f"echo $1 > last.log; nap; {'cat last.log latest.txt' if looks else ':'}", x)
    return x


def under_a_lock(x):
    with open("turn", "w") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        return fixed_names(x)


def with_a_database(x):
    with closing(sqlite3.connect("seen.db", timeout=30)) as database, database:
        database.execute("create table if not exists seen (x)")
        database.execute("insert into seen values (?)", [x])
    read_journal("run.jsonl")
    return unique_names(x)


def with_a_cache(x):
    if not Path("mesh").exists():
        Path(draft := uuid.uuid4().hex).write_text("cells")
        time.sleep(0.15)
        os.replace(draft, "mesh")
    sh("nap; cat mesh")
    return x


def works(prob):
    prob.driver.add_recorder(om.SqliteRecorder(Path("cases.sql").absolute()))
    result = solve(prob)
    assert result.cost == stored_rightly() == 6


@pytest.mark.parametrize(
    "wrapper",
    [
        unique_names,
        rewritten_unique_names,
        names_by_worker,
        scratch_by_worker,
        scratch_by_program,
        temporary_folder,
        temporary_files,
        pytest.param(shared_logs, marks=on_linux),
        log_that_is_followed,
        pytest.param(log_that_is_looked_at_once, marks=on_linux),
        under_a_lock,
        with_a_database,
        with_a_cache,
    ],
)
def test_a_wrapper_that_keeps_its_runs_apart_is_left_alone(wrapper):
    calls = Path("work/calls").absolute()

    def counted(x):
        with calls.open("a") as marks:
            marks.write("x")
        return wrapper(x)

    works(study(counted))
    assert len(calls.read_text()) == 6


def test_output_that_the_user_redirects_into_the_folder_and_follows_is_left_alone():
    screen = os.dup(1)
    with open("job.out", "w") as output:
        os.dup2(output.fileno(), 1)
    try:
        works(study(lambda x: sh("echo $1; nap; cat job.out > /dev/null; echo $1", x, stdout=None) or x))
    finally:
        os.dup2(screen, 1)
        os.close(screen)


@pytest.fixture(params=["no folder events", "network disk"])
def seeing_less(request, monkeypatch):
    if request.param == "network disk":
        monkeypatch.setattr(footprints, "_is_local", lambda folder: False)
    else:
        monkeypatch.setattr(file_events.FileEvents, "watch", lambda self, folder: None)


@pytest.mark.parametrize(("wrapper", "name"), [(fixed_input, "in.txt"), (fixed_output, "out.txt")])
def test_what_python_opens_is_enough_to_stop(seeing_less, wrapper, name):
    stops(study(wrapper), name)


@pytest.mark.parametrize("wrapper", [unique_names, names_by_worker])
def test_and_enough_to_go_on(seeing_less, wrapper):
    works(study(wrapper))


@on_linux
def test_a_result_whose_files_nothing_else_touched_is_stored_at_once():
    def wrapper(x):
        while x != 0.9 and not read_journal("run.jsonl").history:
            time.sleep(0.02)
        return unique_names(x)

    works(study(wrapper, timeout=20))
