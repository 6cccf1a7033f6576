import pytest

from openmdao_mfego import AskTell, Constraint, Objective, Variable, read_journal

VARIABLES = [Variable("x", 0.0, 1.0), Variable("n", 1, 5, integer=True)]


def lift(design):
    return 5 - (design["x"] - 0.6) ** 2 - 0.1 * (design["n"] - 4) ** 2


def test_a_study_by_hand_with_a_new_process_for_every_step():
    def reopened():
        goals = Objective("lift", scale=-1), [Constraint("size", upper=0.5)]
        return AskTell(VARIABLES, *goals, budget=18, seed=0, journal="by_hand.jsonl")

    for _ in range(9):
        with reopened() as study:
            asked = [study.ask(), study.ask()]
        with reopened() as study:
            assert [run.design for run in study.pending] == [run.design for run in asked]
            for run in study.pending[::-1]:
                study.tell(run.number, {"size": run.design["x"], "lift": lift(run.design)})
    with reopened() as study:
        assert study.ask() is None
        assert study.best.design == {"x": pytest.approx(0.5, abs=0.02), "n": 4}
        assert len({tuple(x) for x in study.history.x}) == 18
    assert "budget" in read_journal("by_hand.jsonl").stop_reason


def test_withdrawing_failing_and_running_a_rounded_design():
    study = AskTell(VARIABLES, "f", budget=10, seed=0, start={"x": 0.123, "n": 2})
    first, second, third = study.ask(), study.ask(), study.ask()
    assert study.tell(first, 1.0, design={"x": 0.12}).design == {"x": 0.12, "n": 2}
    study.withdraw(second)
    assert not study.tell(third, failure="rig broke").success
    assert study.remaining == 8
    assert study.ask().number == 3


def test_a_mistake_in_telling_leaves_the_run_pending():
    study = AskTell(VARIABLES, "f")
    run = study.ask()
    for arguments, options, message in [
        ((7, 1.0), {}, r"The pending runs are \[0\]"),
        ((run, {"g": 1.0}), {}, "one for each response"),
        ((run, [1.0, 2.0]), {}, "Got 2 responses"),
        ((run,), {}, "or a failure"),
        ((run, 1.0), {"design": {"y": 1}}, "one for each variable"),
    ]:
        with pytest.raises(ValueError, match=message):
            study.tell(*arguments, **options)
    assert study.pending == [run]


def test_faulty_declarations():
    with pytest.raises(TypeError, match="Variable objects"):
        AskTell([("x", 0, 1)], "f")
    with pytest.raises(ValueError, match="share a name"):
        AskTell(VARIABLES * 2, "f")
