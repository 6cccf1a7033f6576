"""The plots show what is known in closed form about small studies."""

import numpy as np
import pytest
from stored_studies import ISHIGAMI_TOTAL_EFFECTS, ishigami, stored, unit_box

from openmdao_mfego import Constraint, Objective, Variable, read_journal
from openmdao_mfego._gp.cokriging.level import Level
from openmdao_mfego._gp.cokriging.model import observations
from openmdao_mfego._reporting.findings import Findings
from openmdao_mfego._reporting.payoff import payoffs
from openmdao_mfego._reporting.refit import MOST_POINTS
from openmdao_mfego.reporting import plots


def points(count, dimension, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_xydata()


def test_the_best_value_counts_only_feasible_reference_runs_and_all_costs():
    runs = [("fine", [0.1], [1, 0]), ("cheap", [0.2], [99, 0]), ("fine", [0.3], [50, 2]), ("fine", [0.4], "diverged")]
    runs += [("fine", [0.5], [3, 0]), ("fine", [0.6], [2, 0])]
    path = stored(unit_box(1), [Objective("lift", -1, "N")], runs, [Constraint("g", upper=1)])
    axes = plots.convergence(path).axes[0]
    assert line(axes, "best verified") == pytest.approx(np.array([[1, 1], [4.1, 3], [5.1, 3], [5.1, 3]]))
    assert axes.get_ylabel() == "lift [N]"

    order, total = plots.spending(read_journal(path)).axes
    assert [bar.get_width() for bar in total.patches] == pytest.approx([0.1, 5])
    assert line(order, "failed").tolist() == [[3.1, 1]]


def test_importance_is_that_of_ishigamis_function():
    path = stored(unit_box(3), [Objective("f")], [("fine", x, [ishigami(x)]) for x in points(150, 3)])
    (axes,) = plots.importance(path).axes
    shown = {name.get_text(): bar.get_width() for name, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)}
    assert [shown[name] for name in ("x0", "x1", "x2")] == pytest.approx(ISHIGAMI_TOTAL_EFFECTS, abs=0.06)


@pytest.mark.parametrize("function", [lambda x: np.sin(3 * x[0]) + x[1], lambda x: -np.exp(9 * x[0] + x[1])])
def test_a_slice_follows_a_scaled_or_steep_function_in_the_users_units(function):
    variables = [Variable("x0", 0, 1), Variable("x1", 0, 1), Variable("fixed", 2, 2)]
    path = stored(variables, [Objective("f", -1e-3)], [("fine", [*x, 2], [function(x)]) for x in points(30, 2)])
    best = Findings(path).best.x
    along, predicted = line(plots.slices(path, variables=["x0"]).axes[0], "prediction").T
    truth = [function([x, best[1]]) for x in along]
    assert predicted == pytest.approx(truth, abs=0.02 * np.ptp(truth))
    assert len(plots.slices(path).axes) == 2


def tinted(axes):
    return axes.patches[0].get_window_extent().transformed(axes.transData.inverted()).intervaly


def test_a_slice_tints_the_side_of_a_limit_that_is_infeasible():
    runs = [("fine", x, [x[0], x[0], x[0]]) for x in points(6, 1)]
    path = stored(unit_box(1), [Objective("f")], runs, [Constraint("g", lower=0.2), Constraint("h", upper=0.7)])
    objective, above, below = plots.slices(path).axes
    assert not objective.patches
    assert tinted(above) == pytest.approx([above.get_ylim()[0], 0.2])
    assert tinted(below) == pytest.approx([0.7, below.get_ylim()[1]])


def test_leave_one_out_is_what_a_model_without_that_run_predicts():
    path = stored(unit_box(2), [Objective("f", 10)], [("fine", x, [np.sin(6 * x).sum()]) for x in points(9, 2)])
    actual, predicted = plots.leave_one_out(path).axes[0].lines[0].get_xydata().T
    assert actual == pytest.approx(read_journal(path).history.f[:, 0])
    whole = Findings(path).refit._model.stacks[0].at(-1)
    rest = Level(observations(whole.sites.x[1:], 10 * actual[1:, None]), None).condition(whole.parameters)
    assert 10 * predicted[0] == pytest.approx(rest.mean(whole.sites.x[:1]).item())
    assert abs(predicted[0] - actual[0]) > 1e-3


def test_a_source_that_tracks_is_not_blamed_where_the_reference_runs_predict_each_other():
    runs = [("cheap", x, [x.sum() + 0.1 * np.sin(9 * x[0])]) for x in points(40, 2)]
    runs += [("fine", x, [x.sum()]) for x in points(9, 2)]
    (cheap,) = payoffs(Findings(stored(unit_box(2), [Objective("f")], runs, costs={"cheap": 0.5, "fine": 1.0})))
    assert (cheap.paid, cheap.verdict) == (False, "unclear")


def test_a_source_that_tracks_paid_and_one_of_noise_did_not():
    def truth(x):
        return np.sin(7 * x[0]) * np.cos(4 * x[1])

    noise = np.random.default_rng(1)
    runs = [("good", x, [2 * truth(x) + 1]) for x in points(40, 2)]
    runs += [("noise", x, [noise.normal()]) for x in points(40, 2)] + [("fine", x, [truth(x)]) for x in points(9, 2)]
    path = stored(unit_box(2), [Objective("f")], runs, costs={"noise": 0.1, "good": 0.2, "fine": 1.0})
    noisy, good = payoffs(Findings(path))
    assert (good.paid, good.price, good.correlation) == (True, pytest.approx(8), pytest.approx(1))
    assert (good.verdict, noisy.verdict) == ("probably", "probably not")
    assert not noisy.paid
    reference, cheap = line(plots.tracking(path).axes[0], "good").T
    assert cheap == pytest.approx(2 * reference + 1) and len(cheap) == 9


def test_the_front_and_its_hypervolume_with_a_maximised_objective():
    runs = [("fine", [x], f) for x, f in [(0.1, [0, 0]), (0.2, [10, 10]), (0.3, [6, 4]), (0.4, [5, 6])]]
    path = stored(unit_box(1), [Objective("mass"), Objective("range", -1)], runs)
    (axes,) = plots.front(path).axes
    assert line(axes, "front").tolist() == [[0, 0], [5, 6], [10, 10]]
    assert line(axes, "compromise").tolist() == [[5, 6]]
    # Rectangles up to (11, -1).
    assert plots.hypervolume(path).axes[0].lines[0].get_ydata() == pytest.approx([11, 21, 37, 51, 51])
    assert line(plots.parallel_coordinates(path).axes[0], "compromise")[:, 1] == pytest.approx([0.4, 0.5, 0.6])


def test_of_many_constraints_those_that_bind_are_shown_and_others_on_request():
    limits = [9, 9, 1.01, 9, 1.02, 9, 1.03]
    constraints = [Constraint(f"g{k}", upper=limit) for k, limit in enumerate(limits)]
    path = stored(unit_box(1), [Objective("f")], [("fine", x, [-x[0], *[x[0]] * 7]) for x in points(6, 1)], constraints)
    assert [axes.get_xlabel() for axes in plots.leave_one_out(path).axes] == ["f", "g2", "g4", "g6"]
    assert [axes.get_xlabel() for axes in plots.leave_one_out(path, responses=["g1"]).axes] == ["g1"]
    with pytest.raises(ValueError, match=r"responses= takes one or more of \['f', 'g0'"):
        plots.leave_one_out(path, responses=["drag"])


def test_entries_of_an_array_that_say_the_same_give_way_to_others():
    runs = [("fine", x, [-x.sum(), *[x[0]] * 3, *[x[1]] * 2, x[0]]) for x in [np.ones(2), *points(8, 2)]]
    names = [*(f"stress[{k}]" for k in range(5)), "sag"]
    constraints = [Constraint(name, upper=1.0 + 0.1 * k) for k, name in enumerate(names)]
    shown = plots.leave_one_out(stored(unit_box(2), [Objective("f")], runs, constraints)).axes
    assert [axes.get_xlabel() for axes in shown] == ["f", "stress[0]", "stress[3]", "sag"]


def test_long_labels_stay_within_the_figure():
    constraints = [Constraint(f"von_mises_stress[{k}]", upper=9.0, units="Pa") for k in (100, 200, 300)]
    runs = [(fidelity, x, [x.sum(), *x]) for fidelity in ("cheap", "fine") for x in points(6, 3)]
    figure = plots.tracking(stored(unit_box(3), [Objective("f")], runs, constraints))
    figure.draw_without_rendering()
    assert max(axes.xaxis.label.get_window_extent().x1 for axes in figure.axes) < figure.bbox.x1


def test_a_large_study_is_thinned():
    path = stored(unit_box(2), [Objective("f")], [("fine", x, [x.sum()]) for x in points(MOST_POINTS + 50, 2)])
    assert len(plots.leave_one_out(path).axes[0].lines[0].get_xdata()) == MOST_POINTS


@pytest.mark.parametrize(
    ("plot", "reason"), [(plots.front, "one objective"), (plots.slices, "once 4 runs"), (plots.tracking, "no cheap")]
)
def test_a_plot_without_data_says_why(plot, reason):
    with pytest.raises(plots.NothingToPlot, match=reason):
        plot(stored(unit_box(1), [Objective("f")], [("fine", [0.5], [1.0])]))
