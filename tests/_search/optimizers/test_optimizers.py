import os
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from models import bowl, problem, solve
from requirements import needs

from openmdao_mfego._search.optimizers.task import Task, minimise_locally
from openmdao_mfego.methods import GeneticSearch, PyOptSparse

real = needs("pyoptsparse", find_spec("pyoptsparse") is not None, "pyoptsparse is not installed (it is on conda-forge)")
ipopt = pytest.param("IPOPT", marks=pytest.mark.skipif(not find_spec("cyipopt"), reason="IPOPT needs cyipopt"))
START = np.array([[0.9, 0.2]])


def nearest_to_origin(is_equality, asked):
    """On or beyond the line x + 2 y = 1, which is at (0.2, 0.4); or else on the line but not beyond."""

    def evaluate(x, gradients):
        asked.append(gradients)
        side = -1.0 if is_equality else 1.0
        values = np.column_stack([(x**2).sum(1), side * (x @ [1, 2] - 1)])
        return values, np.stack([2 * x, side * np.tile([1.0, 2.0], (len(x), 1))], axis=1)

    return Task(evaluate, np.array([is_equality]))


@pytest.mark.parametrize("is_equality", [False, True])
def test_scipy_keeps_to_the_constraint(is_equality):
    assert minimise_locally(nearest_to_origin(is_equality, []), START[0]) == pytest.approx([0.2, 0.4], abs=1e-5)


@pytest.mark.parametrize("crossover", ["mmdx", "blx", "undx"])
def test_the_genetic_search_keeps_to_the_constraint(crossover):
    pytest.importorskip("pymoo")
    (found,) = GeneticSearch(crossover).minimise(nearest_to_origin(False, []), START, np.random.default_rng(0))
    assert found @ [1, 2] >= 1
    assert found @ found < 0.205


@real
@pytest.mark.parametrize("is_equality", [False, True])
@pytest.mark.parametrize("name", ["SLSQP", "PSQP", ipopt])
def test_pyoptsparse_gets_gradients_and_constraints(name, is_equality):
    asked = []
    (found,) = PyOptSparse(name).minimise(nearest_to_origin(is_equality, asked), START, np.random.default_rng(0))
    assert found == pytest.approx([0.2, 0.4], abs=1e-4)
    assert all(asked)


@real
@pytest.mark.parametrize("name", ["CONMIN", "NSGA2", "ALPSO"])
def test_the_rougher_optimizers_come_close_and_repeat_themselves(name):
    task, search = nearest_to_origin(False, []), PyOptSparse(name)
    (found,), (again,) = (search.minimise(task, START, np.random.default_rng(0)) for _ in range(2))
    assert found @ [1, 2] > 0.995
    assert found @ found < 0.22
    assert (found == again).all()


@real
@pytest.mark.parametrize("name", ["SLSQP", "PSQP", "CONMIN", "NSGA2", "ALPSO", ipopt])
def test_a_driver_searches_with_pyoptsparse_and_leaves_no_trace(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    used, minimise = [], PyOptSparse.minimise
    monkeypatch.setattr(PyOptSparse, "minimise", lambda self, *given: used.append(self.name) or minimise(self, *given))
    options = {"infill_optimizer": f"pyoptsparse:{name}", "budget": 10}
    result = solve(problem(lambda x, level: [bowl(x), x.sum()], constraint={"lower": 1.0}, **options))
    assert result.success
    assert result.best.f[0] == pytest.approx(0.08, abs=0.005)
    assert set(used) == {name}
    assert not [each for each in os.listdir() if os.path.isfile(each)]
    assert capfd.readouterr().out == ""


@real
@pytest.mark.parametrize(("name", "options"), [("SLSQQ", None), ("SLSQP", {"MAXITER": 3})])
def test_a_wrong_name_or_option_is_refused_at_once(name, options):
    with pytest.raises(ValueError, match=f"cannot start the optimizer '{name}'"):
        PyOptSparse(name, options)


@pytest.mark.parametrize(
    ("package", "options", "remedy"),
    [
        ("pyoptsparse", {"infill_optimizer": "pyoptsparse:SLSQP"}, "conda install -c conda-forge pyoptsparse"),
        ("pymoo", {"method": "ariyarit"}, r"pip install openmdao-mfego\[pymoo\]"),
    ],
)
def test_a_missing_package_is_named_before_any_run(package, options, remedy, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    prob = problem(**options)
    with pytest.raises(ImportError, match=remedy):
        solve(prob)
    assert not prob.model.function.calls
