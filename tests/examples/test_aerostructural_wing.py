import pytest
from example_scripts import load_example

pytest.importorskip("openaerostruct")
example = load_example("aerostructural_wing")


def test_the_quick_study_runs_both_meshes_and_its_answer_is_openaerostructs_own(capsys):
    """Measured costs make the path depend on the machine, so this asks only what holds on every path."""
    prob = example.main(["--quick"])
    history, best = prob.driver.history, prob.driver.result.best
    assert set(history.fidelity) == {"coarse", "fine"} and "Fuel" in capsys.readouterr().out
    assert history.cost.tolist() == [run.seconds for run in history]

    direct = example.build_problem(example.QUICK_MESHES).setup()
    for name in ("alpha", "wing.twist_cp", "wing.thickness_cp"):
        direct[name] = prob[name]
    direct.run_model()
    responses = [direct[f"cruise.{name}"].item() for name in ("fuelburn", "wing_perf.failure", "L_equals_W")]
    assert best.responses == pytest.approx(responses, rel=1e-6, abs=1e-6)
    # The baseline lifts less than half of its weight.
    assert abs(responses[2]) < 0.5 * history[1].g[1]
