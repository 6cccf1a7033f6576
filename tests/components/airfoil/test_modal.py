import numpy as np
import pytest
from components.analysis import analyse, check_partials

from openmdao_mfego.components import ModalShapeComp, mh114, naca4

SIDE = np.sign(200 - np.arange(401))


def change(mode):
    """Return x, and the change in y that a unit weight makes."""
    x, y = analyse(ModalShapeComp(num_points=401), weights=0.01 * np.eye(8)[mode])["coords"].T
    return x, (y - mh114(401)[:, 1]) / 0.01


def test_the_first_modes_change_only_the_thickness_and_only_the_camber():
    thickness, camber = change(0)[1], change(1)[1]
    np.testing.assert_allclose([thickness + thickness[::-1], camber - camber[::-1]], 0, atol=1e-12)
    assert (np.ptp(thickness), camber.max()) == pytest.approx((1, 1), rel=1e-3)


@pytest.mark.parametrize("mode", range(2, 8))
def test_a_bump_moves_one_surface_outwards_at_its_peak(mode):
    x, rise = change(mode)
    side = 1 if mode % 2 == 0 else -1
    np.testing.assert_allclose(rise[side != SIDE], 0, atol=1e-12)
    assert (side * rise).max() == pytest.approx(1, rel=1e-3)
    assert x[np.argmax(side * rise)] == pytest.approx((0.15, 0.5, 0.85)[mode // 2 - 1], abs=5e-3)


def test_deviations_add_to_the_weights():
    prob = analyse(
        ModalShapeComp(baseline="23012", num_points=21), weights=np.full(8, 0.01), deviations=np.full(8, -0.01)
    )
    np.testing.assert_allclose(prob["coords"], analyse(ModalShapeComp(baseline="23012", num_points=21))["coords"])
    check_partials(prob)


@pytest.mark.parametrize(
    ("options", "message"), [({"baseline": naca4("0012", 41)}, "shape"), ({"peaks": [1]}, "peaks")]
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        analyse(ModalShapeComp(**options))
