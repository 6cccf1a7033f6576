"""A folder for each run."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openmdao.api as om
import pytest
from models import bowl, forks, problem, refused, solve
from scipy import stats

from openmdao_mfego import MFEGODriver
from openmdao_mfego._execution.files import working_directory

pytestmark = forks

FILES = ["solver.sh", "mesh/"]


@pytest.fixture(autouse=True)
def solver():
    """It adds the mesh's 1 to its input, spoils the mesh, and fails above 0.85."""
    Path("mesh").mkdir()
    Path("mesh/cells").write_text("1")
    Path("solver.sh").write_text(
        "#!/bin/sh\nsleep 0.05; cat in.txt mesh/cells > out.txt; echo 5 > mesh/cells; awk '{exit $1 > 0.85}' in.txt\n"
    )
    Path("solver.sh").chmod(0o555)


def wrapper(x, level):
    Path("in.txt").write_text(f"{x[0]}\n")
    if subprocess.run(["./solver.sh"], check=False).returncode:
        raise om.AnalysisError("diverged")
    return sum(map(float, Path("out.txt").read_text().split()))


def inputs_kept(root):
    return sorted(float(path.read_text()) for path in root.glob("*/in.txt"))


def check(prob):
    driver, result, here = prob.driver, prob.driver.result, Path.cwd()
    good = [run for run in driver.history if run.success]
    assert [run.f[0] for run in good] == [run.x[0] + 1 for run in good]
    kept = [run for run in driver.history if not run.success or run is result.best]
    assert len(good) > 1 < len(kept)
    assert sorted(result.run_folders.iterdir()) == sorted(map(driver.folder_of, kept))
    assert [float((driver.folder_of(run) / "in.txt").read_text()) for run in kept] == [run.x[0] for run in kept]
    assert {driver.folder_of(run) for run in good if run is not result.best} == {None}
    assert (here / "mesh/cells").read_text() == "1"
    assert not (here / "in.txt").exists()


@pytest.mark.parametrize("options", [{}, {"workers": 3, "journal": "run.jsonl"}, {"workers": 2, "journal": False}])
def test_each_run_has_copies_and_the_best_and_the_failed_are_kept(options):
    solve(prob := problem(wrapper, budget=6, run_files=FILES, **options))
    check(prob)


@pytest.mark.skipif(not working_directory.threads_can_detach(), reason="threads share a working directory here")
def test_threads_get_a_folder_each_and_the_script_keeps_its_own(tmp_path):
    seen = set()

    def cost(x):
        seen.add(Path.cwd())
        return 1.0

    with ThreadPoolExecutor(3) as executor:
        prob = problem(wrapper, budget=6, run_files=FILES, executor=executor)
        prob.driver.add_fidelity("../a b", cost=cost)
        solve(prob)
    check(prob)
    assert seen == {tmp_path}


def test_threads_are_refused_where_they_share_a_working_directory(monkeypatch):
    monkeypatch.setattr(working_directory, "detach_thread", lambda: False)
    with ThreadPoolExecutor(2) as executor:
        refused(problem(run_files=[], executor=executor), "threads of a process share one.*workers=")
        with working_directory.working_in(Path("mesh")), pytest.raises(ValueError, match="threads_per_worker=1"):
            executor.submit(working_directory.working_in(Path()).__enter__).result()


def test_an_empty_list_gives_empty_folders():
    solve(prob := problem(lambda x, level: len(os.listdir()) + (Path("mine").touch() or 0), budget=3, run_files=[]))
    assert prob.driver.history.f.tolist() == [[0]] * 3


def test_where_each_kind_of_path_is_put(tmp_path, monkeypatch):
    Path("case/cfg").mkdir(parents=True)
    Path("case/cfg/flow.cfg").touch()
    Path("mesh/up").symlink_to(tmp_path)
    Path("mesh/dangling").symlink_to("nowhere")
    Path("mesh/link").symlink_to("cells")
    monkeypatch.chdir("case")
    result = solve(problem(budget=3, run_files=[Path("cfg/flow.cfg"), "../mesh", tmp_path / "solver.sh"]))
    (folder,) = result.run_folders.iterdir()
    found = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file() and not path.is_symlink()}
    assert found == {"cfg/flow.cfg", "mesh/cells", "mesh/link", "solver.sh"}


def test_the_working_directory_itself_is_copied_without_the_other_runs():
    solve(prob := problem(wrapper, budget=4, run_files=["."], journal="run.jsonl"))
    check(prob)
    assert not list(Path("run.jsonl.runs").glob("*/run.jsonl.runs"))


@pytest.mark.parametrize(
    ("files", "error", "message"),
    [
        (["solvr.sh"], FileNotFoundError, "run_files names 'solvr.sh', but there is no"),
        (["solver.sh", "/bin/sh", "../absent/../sh"], FileNotFoundError, "absent"),
        (["mesh/cells", "mesh/../solver.sh", "/bin/sh", "sh"], ValueError, "would both be 'sh'"),
    ],
)
def test_faulty_files_are_refused_before_any_run(files, error, message):
    Path("sh").touch()
    refused(problem(run_files=files), message, error)


@pytest.mark.parametrize("files", ["solver.sh", [3], [""], True])
def test_it_takes_a_list_of_paths(files):
    with pytest.raises(TypeError, match="takes a list of paths"):
        MFEGODriver(run_files=files)


def test_resuming_keeps_every_folder_and_repeats_an_interrupted_run_in_a_clean_one():
    def interrupting(x, level):
        found = wrapper(x, level)
        if len(first.model.function.calls) == 4:
            signal.raise_signal(signal.SIGTERM)
        return found

    options = {"budget": 8, "run_files": FILES, "journal": "run.jsonl"}
    root = solve(first := problem(interrupting, **options)).run_folders
    before = inputs_kept(root)
    assert len(before) == 3  # a failure, the best, and the one under way
    result = solve(resumed := problem(wrapper, **options))
    assert set(before) <= set(inputs_kept(root))
    good = resumed.driver.history.success
    assert resumed.driver.history.f[good, 0].tolist() == (resumed.driver.history.x[good, 0] + 1).tolist()
    assert resumed.driver.folder_of(resumed.driver.history[0]) == root / "0000-model"
    solve(finished := problem(wrapper, **options))
    assert float((finished.driver.folder_of(finished.driver.result.best) / "in.txt").read_text()) == result.best.x[0]


def test_an_error_names_the_folder_and_leaves_the_script_where_it_was(tmp_path):
    with pytest.raises(ZeroDivisionError) as raised:
        solve(problem(lambda x, level: 1 / len(os.listdir()), run_files=[], journal="run.jsonl"))
    assert "run.jsonl.runs/0000-model'. It holds only what run_files=" in "".join(raised.value.__notes__)
    assert Path.cwd() == tmp_path


class Step(om.ExplicitComponent):
    def __init__(self, given, made, action):
        super().__init__()
        self.given, self.made, self.action = given, made, action

    def setup(self):
        for name in self.given:
            self.add_input(name, 0.5)
        self.add_output(self.made)

    def compute(self, inputs, outputs):
        outputs[self.made] = self.action(*(inputs[name][0] for name in self.given))


def test_components_before_and_after_the_optimisation_share_the_files_of_a_run():
    def flow(x, meshed):
        Path("field").write_text(str(x))
        return (x - float(Path("grid").read_text())) ** 2

    prob = om.Problem(driver=MFEGODriver(budget=5, seed=0, disp=False, run_files=[]))
    for name, step in {
        "mesher": Step(["size"], "meshed", lambda size: Path("grid").write_text(str(size / 2))),
        "flow": Step(["x", "meshed"], "f", flow),
        "plot": Step(["f"], "shown", lambda f: float(Path("field").read_text())),
    }.items():
        prob.model.add_subsystem(name, step, promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    solve(prob)
    assert prob["shown"] == prob["x"]
    assert prob.driver.history.f == pytest.approx((prob.driver.history.x - 0.25) ** 2)


def test_under_uncertainty_the_nominal_run_of_the_best_design_is_kept():
    def noting(x, level):
        Path("in.txt").write_text(str(x[0]))
        return bowl(x)

    prob = problem(noting, start=[0.9], budget=25, run_files=[], workers=2)
    prob.driver.add_uncertain("x", stats.norm(0, 0.01))
    result = solve(prob)
    assert inputs_kept(result.run_folders) == [result.best.x[0]]
    assert prob.driver.folder_of(result.best).parent == result.run_folders


def test_a_module_beside_a_notebook_can_still_be_imported_in_a_run(monkeypatch):
    Path("late_helper.py").write_text("VALUE = 7")
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    assert solve(problem(lambda x, level: __import__("late_helper").VALUE, budget=3, run_files=[])).best.f == 7
