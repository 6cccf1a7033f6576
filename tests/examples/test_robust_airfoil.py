import runpy
from pathlib import Path

import pytest
from requirements import needs_xfoil

EXAMPLE = Path(__file__).parents[2] / "examples" / "robust_airfoil.py"


@needs_xfoil()
def test_only_the_robust_optimum_keeps_its_lift_when_the_angle_scatters():
    deterministic, robust = runpy.run_path(str(EXAMPLE))["main"](["--quick"]).values()
    assert deterministic.lift > 0.9999 and deterministic.worst_lift < 0.99 and deterministic.share_too_low > 0.3
    assert robust.worst_lift > 0.9995 and robust.share_too_low <= 0.05
    assert (robust.lift, robust.drag) == pytest.approx((robust.worst_lift, robust.worst_drag), rel=1e-3)
    assert deterministic.worst_drag < robust.worst_drag < 1.03 * deterministic.worst_drag
