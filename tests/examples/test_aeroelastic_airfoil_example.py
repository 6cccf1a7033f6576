import functools
import shutil

import matplotlib.image
import numpy as np
import openmdao.api as om
import pytest
from example_scripts import load_example
from requirements import needs_xfoil
from scipy.optimize import minimize

example = load_example("aeroelastic_airfoil")
pytestmark = pytest.mark.filterwarnings("ignore:The problem name")


def analysis(solver):
    """Return the objective and thickness of one solver as a function on the unit cube."""
    prob = example.build_problem([solver]).setup()
    example.run_baseline(prob)
    lower, upper = np.repeat(list(example.BOUNDS.values()), 2, axis=0).T

    @functools.cache
    def evaluate(*unit):
        prob["dx"], prob["dy"], prob["radius"] = (lower + unit * (upper - lower)).reshape(3, 2)
        try:
            prob.run_model()
        except om.AnalysisError:  # a trial step of SLSQP, which then backs off
            return 1e3, prob["max_thickness"].item()
        return prob["objective"].item(), prob["max_thickness"].item()

    return evaluate, lambda design: (design - lower) / (upper - lower)


def slsqp(evaluate, start, iterations):
    thin, thick = example.THICKNESS_RANGE

    def margins(unit):
        return 10 * np.array([evaluate(*unit)[1] - thin, thick - evaluate(*unit)[1]])

    found = minimize(
        lambda unit: evaluate(*unit)[0],
        start,
        method="SLSQP",
        bounds=[(0, 1)] * 6,
        constraints={"type": "ineq", "fun": margins},
        options={"eps": 1e-3, "maxiter": iterations},
    )
    assert margins(found.x).min() > -1e-4
    return found


@pytest.mark.parametrize("top", ["panel", pytest.param("xfoil", marks=needs_xfoil())])
def test_comes_within_one_percent_of_a_direct_optimisation(top, capsys, monkeypatch):
    if top == "panel":
        monkeypatch.setattr(shutil, "which", lambda program: None)
    prob = example.main([])

    printed, folder = capsys.readouterr().out, prob.get_outputs_dir()
    assert f"verified with {top}" in printed
    assert ("XFOIL was not found" in printed) == (top == "panel")
    assert f"{prob['objective'].item():.4f}" in printed.partition("baseline")[2]
    assert len(om.CaseReader(folder / "cases.sql").list_cases(out_stream=None)) == len(prob.driver.history)
    assert "N2 diagram" in (folder / "n2.html").read_text(encoding="utf-8")
    assert matplotlib.image.imread(folder / "shapes.png").std() > 0

    # XFOIL starts from the panel method's optimum, which saves most of its runs.
    evaluate, to_unit = analysis("panel")
    direct = slsqp(evaluate, np.full(6, 0.5), 15)
    if top == "xfoil":
        evaluate, _ = analysis("xfoil")
        direct = slsqp(evaluate, direct.x, 3)
    objective, thickness = evaluate(*to_unit(np.concatenate([prob[name] for name in example.BOUNDS])))
    assert objective == pytest.approx(prob["objective"].item(), rel=1e-6)
    assert objective == pytest.approx(direct.fun, rel=0.01)
    assert example.THICKNESS_RANGE[0] - 1e-6 <= thickness <= example.THICKNESS_RANGE[1] + 1e-6
