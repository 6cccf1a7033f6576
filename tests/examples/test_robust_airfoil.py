import pytest
from example_scripts import load_example
from requirements import needs_xfoil

example = load_example("robust_airfoil")


@needs_xfoil()
def test_only_the_robust_optimum_keeps_its_lift_when_the_angle_scatters():
    deterministic, robust = example.main(["--quick"]).values()
    assert deterministic.lift > 0.9999 and deterministic.worst_lift < 0.99 and deterministic.share_too_low > 0.3
    assert robust.worst_lift > 0.9995 and robust.share_too_low <= 0.05
    assert (robust.lift, robust.drag) == pytest.approx((robust.worst_lift, robust.worst_drag), rel=1e-3)
    assert deterministic.worst_drag < robust.worst_drag < 1.03 * deterministic.worst_drag
