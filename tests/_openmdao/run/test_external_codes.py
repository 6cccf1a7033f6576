"""OpenMDAO's ExternalCodeComp, whose program has a session of its own and files of fixed names."""

import os
import signal
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import openmdao.api as om
import pytest
from models import forks, has_ended, solve, wait_for

from openmdao_mfego import MFEGODriver

pytestmark = forks

FILES = {"external_input_files": ["in.dat"], "external_output_files": ["out.dat"]}


class Copy(om.ExternalCodeComp):
    """f = x, by way of two files. At the starting design the program first does `at_start`."""

    def __init__(self, at_start=":", **options):
        script = f"if [ $(cat in.dat) = 0.9 ]; then {at_start}; fi; cp in.dat out.dat"
        super().__init__()
        self.options.update({"command": ["sh", "-c", script], "poll_delay": 0.01, **options})

    def setup(self):
        self.add_input("x", 0.9)
        self.add_output("f")

    def compute(self, inputs, outputs):
        Path("in.dat").write_text(str(inputs["x"][0]))
        super().compute(inputs, outputs)
        outputs["f"] = float(Path("out.dat").read_text())


class CopyApart(Copy):
    def compute(self, inputs, outputs):
        with TemporaryDirectory() as folder, chdir(folder):
            super().compute(inputs, outputs)


def problem(component, **options):
    prob = om.Problem(driver=MFEGODriver(budget=4, seed=0, disp=False, **options))
    prob.model.add_subsystem("code", component, promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    return prob


HANG = "sleep 600 & echo $! > pid"


@pytest.mark.parametrize(
    ("script", "options"),
    [
        (f"{HANG}; wait", {"timeout": 0.5}),
        (f"trap '' TERM; {HANG}; wait", {"timeout": 0.5}),
        (f"{HANG}; sleep 0.2; kill -TERM $PPID; wait", {}),
    ],
    ids=["timeout", "deaf to SIGTERM", "signal in a serial run"],
)
def test_the_program_of_an_abandoned_run_is_ended(script, options):
    solve(problem(Copy(script), **options))
    pid = int(Path("pid").read_text())
    try:
        wait_for(lambda: has_ended(pid), seconds=5)
    except AssertionError:
        os.kill(pid, signal.SIGKILL)
        raise


@pytest.mark.filterwarnings("error:.*folder of its own")
def test_workers_that_would_share_files_are_warned_of_before_any_run():
    with pytest.raises(UserWarning, match=r"'code' names the files \['in.dat', 'out.dat'\]"):
        solve(problem(Copy(**FILES), workers=2))
    assert not Path("in.dat").exists()


@pytest.mark.filterwarnings("error:.*folder of its own")
@pytest.mark.parametrize(("make", "options"), [(lambda: Copy(**FILES), {"timeout": 60}), (CopyApart, {"workers": 2})])
def test_one_worker_or_a_folder_for_each_run_mixes_nothing_up(make, options):
    prob = problem(make(), **options)
    solve(prob)
    assert prob.driver.history.f.tolist() == prob.driver.history.x.tolist()


@pytest.mark.parametrize("options", [{}, {"timeout": 60}])
def test_an_error_names_its_run_and_the_way_past_it(options):
    with pytest.raises(RuntimeError, match="return_code = 3") as raised:
        solve(problem(Copy("exit 3"), journal="run.jsonl", **options))
    notes = "".join(raised.value.__notes__)
    assert notes.count("{'x': 0.9}") == notes.count("fail_hard=False") == 1
    prob = problem(Copy("exit 3", fail_hard=False), journal="run.jsonl", **options)
    assert solve(prob).success
    assert prob.driver.history.success.tolist() == [False, True, True, True]


class CopyByName(Copy):
    """Its files differ from run to run, but OpenMDAO's log of errors does not. It fails above 0.5."""

    def compute(self, inputs, outputs):
        name = f"{inputs['x'][0]}.dat"
        script = f"sleep 0.1; echo {inputs['x'][0]} > {name}; echo oh >&2; awk '{{exit $1 > 0.5}}' {name}"
        self.options["command"] = ["sh", "-c", script]
        om.ExternalCodeComp.compute(self, inputs, outputs)
        outputs["f"] = float(Path(name).read_text())


def test_the_log_of_errors_that_all_runs_share_stops_nothing():
    solve(prob := problem(CopyByName(fail_hard=False), workers=4))
    history = prob.driver.history
    assert history.success.tolist() == (history.x[:, 0] <= 0.5).tolist()
    assert (~history.success).sum() >= 2


def test_fixed_names_stop_the_study_unless_runs_have_folders():
    with pytest.raises(RuntimeError, match=r"in\.dat.*run_files="):
        solve(problem(Copy("sleep 0.5"), workers=2))
    solve(prob := problem(Copy("sleep 0.5", **FILES), workers=2, run_files=[]))
    assert prob.driver.history.f.tolist() == prob.driver.history.x.tolist()
