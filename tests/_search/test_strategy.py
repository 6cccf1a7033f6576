import pytest
from situations import run_study

from openmdao_mfego.methods import build_strategy


def test_the_estimate_of_a_finished_study_sets_aside_the_state_of_another_version():
    study = run_study(lambda x, level: ((x - 0.3) ** 2).sum(), 1, runs=8)
    study.strategy = build_strategy("lam")
    study.strategy.state = {"version": 0, "model": {"own": {"model": "FusedKriging"}}}
    assert study.estimate_optimum().x == pytest.approx([0.3], abs=0.01)
