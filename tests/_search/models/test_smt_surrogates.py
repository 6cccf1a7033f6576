import pytest
from models import bowl, problem, solve
from smt.applications import MFK, MFKPLS
from smt.surrogate_models import KPLS, KRG

pytestmark = pytest.mark.filterwarnings("error:.*could not be trained")


@pytest.mark.parametrize(
    ("surrogate", "cheap"),
    [
        (KRG, None),
        (KPLS(n_comp=2, n_start=2), None),
        (MFK(n_start=2), 0.2),
        (MFKPLS(n_comp=2, n_start=2), 0.2),
        (MFK(n_start=2), None),
    ],
)
def test_smt_models_guide_the_search(surrogate, cheap, monkeypatch):
    kind = surrogate if isinstance(surrogate, type) else type(surrogate)
    trained, train = [], kind.train
    monkeypatch.setattr(kind, "train", lambda model: (train(model), trained.append(model)))
    # The constraint is constant, on which SMT's models raise.
    prob = problem(
        lambda x, level: [bowl(x, level), 0.0],
        constraint={"upper": 1.0},
        cheap=cheap,
        surrogate=surrogate,
        budget=13,
    )
    assert solve(prob).best.f[0] < 2e-3
    assert trained
    assert surrogate not in trained


def test_mfk_gets_nested_samples():
    prob = problem(cheap=0.2, surrogate=MFK(n_start=1), budget=9)
    solve(prob)
    history = prob.driver.history
    cheap = {tuple(x) for x in history.x[history.fidelity == "cheap"]}
    assert all(tuple(x) in cheap for x in history.x[history.fidelity == "fine"][:-1])


def test_a_single_fidelity_model_wastes_nothing_on_cheap_runs():
    with pytest.warns(UserWarning, match="only the reference will be run"):
        result = solve(problem(cheap=0.1, surrogate=KRG(n_start=1), budget=6))
    assert result.runs == {"cheap": 0, "fine": 6}


def test_a_model_that_cannot_train_does_not_end_the_run():
    with pytest.warns(UserWarning, match="KPLS could not be trained"):
        assert solve(problem(surrogate=KPLS(n_comp=5), budget=12)).best.f[0] < 0.01
