"""Jacobians that are told by hand, and what a strategy is shown of them."""

import numpy as np
import pytest
from derivative_models import Scripted, slopes, values

from openmdao_mfego import AskTell, Constraint, Variable
from openmdao_mfego.extend import Suggestion


def campaign(script=None, **options):
    variables, constraints = [Variable(name, 0, 2) for name in "ab"], [Constraint(name, upper=5) for name in "gh"]
    study = AskTell(
        variables, "f", constraints, **{"budget": 50, "seed": 0, "noisy": False, "gradient_cost": 2, **options}
    )
    study._study.strategy = script or Scripted(9)
    return study


def test_a_wanted_jacobian_is_promised_and_then_charged():
    study = campaign()
    run = study.ask()
    assert run.gradient and (run.cost, run.gradient_cost, study.remaining) == (1, 2, 47)
    told = study.tell(run, values(run.x), jacobian=slopes(run.x))
    assert told.cost == 3 and study.remaining == 47
    assert study.optimality == pytest.approx(2 * np.abs(slopes(run.x)[0]).max()) and study.multipliers == {}


def test_by_name_what_is_left_out_is_unknown():
    study = campaign()
    told = study.tell(study.ask(), [1, 2, 3], jacobian={"f": {"b": 4}, "h": [5, 6]})
    np.testing.assert_equal(told.jacobian, [[np.nan, 4], [np.nan, np.nan], [5, 6]])


@pytest.mark.parametrize(
    ("jacobian", "message"),
    [(np.ones((2, 3)), "a row of 2 numbers"), ({"f": [1]}, "a row of 2"), ({"F": [1, 2]}, "no response 'F'")],
)
def test_a_bad_jacobian_is_refused_and_the_run_stays_pending(jacobian, message):
    study = campaign()
    with pytest.raises(ValueError, match=message):
        study.tell(study.ask(), [1, 2, 3], jacobian=jacobian)
    assert len(study.pending) == 1


def test_jacobians_that_are_not_told_cost_nothing_and_are_not_asked_for_long():
    study, wanted = campaign(), []
    with pytest.warns(UserWarning, match="none was given"):
        for _ in range(4):
            wanted.append((run := study.ask()).gradient)
            study.tell(run, values(run.x))
    assert wanted == [True, True, True, False] and study.remaining == 46


def test_a_pending_jacobian_is_still_wanted_in_a_new_process():
    with campaign(journal="study.jsonl") as study:
        study.ask()
    with campaign(journal="study.jsonl") as study:
        assert study.pending[0].gradient and study.remaining == 47


def test_several_fidelities_need_their_prices_by_name():
    fidelities = {"cheap": 0.1, "fine": 1}
    with pytest.raises(ValueError, match="as a dictionary"):
        campaign(fidelities=fidelities)
    study = campaign(fidelities=fidelities, gradient_cost={"cheap": 0.3})
    assert [study.ask().gradient_cost for _ in range(2)] == [0.3, None]


def test_a_measured_price_follows_the_seconds_that_are_told():
    study = campaign(gradient_cost="measured")
    run = study.ask()
    with pytest.raises(ValueError, match="jacobian_seconds"):
        study.tell(run, values(run.x), jacobian=slopes(run.x))
    study.tell(run, values(run.x), jacobian=slopes(run.x), seconds=60, jacobian_seconds=15)
    assert (run.gradient_cost, study.history.spent, study.ask().gradient_cost) == (1, 1.25, 0.25)


def test_a_design_that_is_run_again_for_its_jacobian_shows_it_in_its_one_row():
    script = Scripted()
    answers = iter([Suggestion(np.full(2, 0.25), 0, gradient) for gradient in (False, True)])
    script.suggest = lambda samples, rng: next(answers)
    study = campaign(script)
    for _ in range(2):
        run = study.ask()
        study.tell(run, values(run.x), jacobian=slopes(run.x) if run.gradient else None)
    samples = study._study.samples()
    np.testing.assert_allclose(list(samples.jacobians), [2 * slopes(run.x)])
    assert samples.jacobians[0] is study._study.samples().reference_only().jacobians[0]


def test_a_suggestion_still_unpacks_as_a_pair():
    point, level = suggestion = Suggestion(np.zeros(1), 1, gradient=True)
    assert (len(point), level, suggestion._replace(level=0).gradient) == (1, 1, True)
