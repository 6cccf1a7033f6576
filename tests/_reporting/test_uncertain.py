from pathlib import Path

import openmdao.api as om
import pytest
from scipy.stats import norm

from openmdao_mfego import FailureProbability, MFEGODriver, Superquantile, read_journal
from openmdao_mfego._reporting.page import write_report
from openmdao_mfego.reporting import plots

pytestmark = pytest.mark.filterwarnings("error:A part of")


def solved(**options):
    prob = om.Problem(driver=MFEGODriver(budget=40, seed=0, disp=False, propagation_runs=5, **options), reports="mfego")
    prob.model.add_subsystem("beam", om.ExecComp(["f = (x - 0.3)**2 + 2*u", "g = x + u"]), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=2.0)
    prob.driver.add_uncertain("u", norm(1.0, 0.1))
    prob.driver.set_risk("f", Superquantile(0.9))
    prob.driver.set_risk("g", FailureProbability(at_most=0.05))
    return prob, prob.setup().run_driver()


def test_the_distribution_is_the_normal_one_of_a_linear_response():
    _, result = solved()
    stored = read_journal(result.journal).risks[result.best.number]["f"]
    assert (stored.value, stored.error) == (result.risk["f"].value, result.risk["f"].error)
    curves = {line.get_label(): line.get_xydata().T for line in plots.distributions(result.journal).axes[0].lines}
    for name, x in [("best design", result.best.x[0]), ("first verified design", 1.0)]:
        values, levels = curves[name]
        assert levels == pytest.approx(norm(2 + (x - 0.3) ** 2, 0.2).cdf(values), abs=0.01)


def test_the_page_has_the_risks_also_without_a_journal():
    prob, result = solved(journal=False)
    page = (prob.get_reports_dir() / "mfego_report.html").read_text("utf-8")
    assert "FailureProbability(" in page and "The distribution of each response" in page
    assert f"Spent {result.cost:g} of" in page


def test_a_journal_without_distributions_is_still_drawn():
    page = write_report(Path(__file__).parents[1] / "samples" / "uncertain_journal_v1.jsonl", "page.html")
    assert "holds no distributions" in page.read_text("utf-8")
