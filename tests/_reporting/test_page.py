import base64
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openmdao.api as om
import pytest
from requirements import needs
from stored_studies import stored, unit_box

from openmdao_mfego import Constraint, MFEGODriver, Objective, Variable, read_journal
from openmdao_mfego._reporting.markup import percent
from openmdao_mfego._reporting.page import write_report
from openmdao_mfego._reporting.plots import run_plots
from openmdao_mfego.reporting import plots

pytestmark = pytest.mark.filterwarnings("error:A part of")
TESTS = Path(__file__).parents[1]
FEW_RUNS = [("fine", [0.25], [2.0]), ("fine", [0.5], [1.0])]


class Page(HTMLParser):
    def __init__(self, journal, **options):
        super().__init__()
        self.tags, self.texts, self.pictures = set(), [], []
        self.feed(write_report(journal, "page.html", **options).read_text(encoding="utf-8"))
        self.text = "|".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if "src" in attributes:
            kind, data = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.pictures.append("|".join(ElementTree.fromstring(base64.b64decode(data)).itertext()))

    def handle_data(self, data):
        self.texts.append(data)


def test_a_study_with_awkward_names_is_shown_in_full_and_as_text():
    markup, dollars, cheap = "<script>x</script>", r"$\frac{a$ & 翼", "_<i>coarse"
    variables = [Variable(markup, 0, 1, "m"), Variable("alloy", choices=["<b>", "$x^$", "Ti\x00"])]
    designs = [(x, k % 3) for k, x in enumerate(np.linspace(0, 1, 7))]
    runs = [(name, x, [(x[0] - 0.5) ** 2 + x[1] + 1, x[0]]) for x in designs for name in (cheap, "fine")]
    runs += [("fine", [x, 1], "<img src=x> folded") for x in (0.1, 0.2)]
    goals = [Objective(dollars, units="kg")], runs, [Constraint("stress", upper=0.5, units="MPa")]
    page = Page(stored(variables, *goals, costs={cheap: 0.1, "fine": 1.0}))

    assert not page.tags & {"script", "b", "i", "link"}
    assert f"Not converged: best {dollars} = 1 kg|Stopped because the test is over." in page.text
    assert f"{markup}|0|0.5|m|0|1|alloy|<b>|<b>|" in page.text
    assert "stress|0|0.5|MPa|0.5|active" in page.text
    assert f"{cheap}|7|0|0|0.7|7%|0|fine|9|2|0|9|93%" in page.text
    assert f"<img src=x> folded|fine|2|{markup} = 0.1, alloy = $x^$" in page.text
    assert len(page.pictures) == 6
    assert dollars in page.pictures[0] and cheap in page.pictures[2]


def test_the_best_design_is_set_against_its_bounds_and_the_first_result():
    runs = [("fine", [0.2], "diverged"), ("fine", [0.5], [3.0, 1.0]), ("fine", [1.0], [2.0, 0.0])]
    page = Page(stored(unit_box(1), [Objective("f", units="kg")], runs, [Constraint("g", upper=0)]), plots=False)
    assert "at its upper bound" in page.text
    assert "The baseline is its first result, evaluation 1, which is infeasible." in page.text
    assert "Baseline|Best|Units|f|3|2|kg|minimised, -33.3%" in page.text
    assert "x0|0.5|1|0|1|" in page.text and "g|1|0|0|active" in page.text


@pytest.mark.parametrize(
    ("options", "headline", "advice"),
    [
        ({"budget": 5}, "Not converged", "Raise that limit"),
        ({"budget": 30, "tol": "auto"}, "Converged", "use this result"),
        ({"budget": 30, "target": 0.01}, "Target reached", "remove the target"),
    ],
)
def test_the_page_leads_with_whether_the_search_converged(options, headline, advice):
    prob = om.Problem(driver=MFEGODriver(seed=0, disp=False, journal="bowl.jsonl", **options))
    prob.model.add_subsystem("bowl", om.ExecComp("f = (x - 0.3)**2"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    result = prob.setup().run_driver()
    assert read_journal("bowl.jsonl").converged is result.converged is (headline == "Converged")
    for message in (None, result.message):
        text = Page("bowl.jsonl", plots=False, message=message).text
        assert f"|{headline}: best f = " in text and advice in text and "The search has" not in text


def test_a_journal_of_the_first_release_is_not_said_to_have_converged_or_not():
    text = Page(TESTS / "samples" / "journal_v1.jsonl", plots=False).text
    assert read_journal(TESTS / "samples" / "journal_v1.jsonl").converged is None
    assert "Converged" not in text and "ot converged" not in text


def test_of_hundreds_of_constraints_the_violated_and_active_come_first():
    limits = [Constraint(f"stress[{k}]", upper=0.0) for k in range(700)]
    runs = [("fine", [0.1], [2.0, *np.ones(700)]), ("fine", [0.5], [1.0, *-np.ones(698), 0.0, 0.25])]
    text = Page(stored(unit_box(1), [Objective("f")], runs, limits), plots=False).text
    assert "|stress|700|1|1|" in text
    assert "Upper|stress[699]|1|0.25|0|violated|stress[698]|1|0|0|active|stress[0]|" in text


@pytest.mark.parametrize(
    ("share", "written"), [(11.3, "1,130%"), (0.12345, "12.3%"), (2e-5, "0.002%"), (1e-9, "under 0.001%"), (0, "0%")]
)
def test_shares_are_written_without_exponents(share, written):
    assert percent(share) == written


def test_large_values_put_no_exponent_over_a_label():
    journal = stored(unit_box(1), [Objective("f")], [("fine", [0.25], [3e7]), ("fine", [0.5], [1e7])])
    figure = plots.convergence(journal)
    figure.savefig("progress.svg")
    assert figure.axes[0].yaxis.get_offset_text().get_text() == ""
    assert "2e7" in [tick.get_text() for tick in figure.axes[0].get_yticklabels()]


def test_several_objectives_get_the_front():
    runs = [("fine", [x], [x, (1 - x) ** 2, 1.0]) for x in (0.0, 0.4, 1.0)]
    page = Page(stored(unit_box(1), [Objective("a"), Objective("b"), Objective("level")], runs))
    assert "front of 3, compromise a = 0.4, b = 0.36" in page.text
    assert "hypervolume" in page.pictures[2]


@pytest.mark.parametrize(
    ("runs", "stop", "words"),
    [
        ([], None, "No verified design|Still running, or killed"),
        ([("fine", [0.5], "no licence")], "of the budget", "No run of 'fine' succeeded. The last failure was: no"),
        ([("cheap", [0.1], [1.0, 0.0]), ("fine", [0.5], [1.0, 3.0])], "of the budget", "g|3|0|violated"),
        ([("fine", [x], [0.0, 0.0]) for x in (0.1, 0.3, 0.5, 0.7)], None, "So far: best f = 0."),
    ],
    ids=["empty", "all failed", "infeasible", "constant"],
)
def test_a_study_that_has_little_to_show(runs, stop, words):
    assert words in Page(stored(unit_box(1), [Objective("f")], runs, [Constraint("g", upper=0)], stop=stop)).text


def test_a_journal_of_the_first_format_is_drawn():
    assert Page(TESTS / "samples" / "journal_v1.jsonl").pictures


def test_without_matplotlib_the_tables_remain(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    page = Page(stored(unit_box(1), [Objective("f")], FEW_RUNS))
    assert "pip install matplotlib" in page.text and "x0|0.25|0.5" in page.text and not page.pictures


def test_the_users_plot_settings_are_neither_used_nor_changed():
    import matplotlib

    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        assert "best verified" in Page(stored(unit_box(1), [Objective("f")], FEW_RUNS)).pictures[0]
        assert matplotlib.rcParams["text.usetex"]


def test_a_plot_that_breaks_leaves_the_others(monkeypatch):
    monkeypatch.setattr(run_plots, "convergence", lambda findings: 1 / 0)
    with pytest.warns(UserWarning, match="A part of 'Progress' is missing"):
        page = Page(stored(unit_box(1), [Objective("f")], FEW_RUNS))
    assert "ZeroDivisionError" in page.text and len(page.pictures) == 1


def test_the_page_never_replaces_a_journal():
    journal = stored(unit_box(1), [Objective("f")], FEW_RUNS)
    before = journal.read_bytes()
    with pytest.raises(ValueError, match="is a journal"):
        write_report(journal, journal)
    assert journal.read_bytes() == before


@needs("chromium", shutil.which("chromium") is not None, "Chromium is not installed (apt-get install chromium)")
def test_a_browser_shows_the_pictures(tmp_path):
    from matplotlib.colors import to_rgb
    from matplotlib.image import imread

    page = write_report(stored(unit_box(1), [Objective("f")], FEW_RUNS), tmp_path / "page.html")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync window-size=1100,1400" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}", page.as_uri()]
    subprocess.run(["chromium", *(f"--{flag}" for flag in flags.split()), *places], check=True, timeout=300)
    # Only the bar of the reference's cost is so much of this colour.
    assert np.isclose(imread("page.png")[..., :3], to_rgb(run_plots.BLUE), atol=0.01).all(2).sum() > 5000
