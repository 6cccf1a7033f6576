import pytest
from example_scripts import load_example

pytest.importorskip("openaerostruct")
example = load_example("adjoint_wing")


def test_the_quick_study_buys_jacobians_that_are_openaerostructs_own():
    driver = example.main(["--quick", "--budget", "10"]).driver
    run = next(run for run in driver.history if run.jacobian is not None)
    assert "deriv" not in driver.result.message

    direct = example.build_problem(example.QUICK_MESHES[run.fidelity].panels, example.QUICK_CONTROL_POINTS).setup()
    direct["wing.twist_cp"][0], direct["wing.thickness_cp"], direct["alpha"] = run.x[0], run.x[1:3], run.x[3]
    direct.run_model()
    assert run.jacobian == pytest.approx(direct.compute_totals(return_format="array"), rel=1e-6)
