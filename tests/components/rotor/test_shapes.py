import numpy as np
import pytest
from components.analysis import analyse, check_partials, rerun

from openmdao_mfego.components import ModalBladeComp, TipTwistBladeComp


def test_the_first_two_modes_are_a_line_from_root_to_tip():
    prob = analyse(
        ModalBladeComp(num_stations=5, hub_ratio=0.2),
        radius=2,
        chord_modes=[1, 3, 0, 0, 0],
        twist_modes=[10, 50, 0, 0, 0],
    )
    np.testing.assert_allclose([prob["r"], prob["chord"], prob["twist"]], np.linspace([0.4, 3, 50], [2, 1, 10], 5).T)


@pytest.mark.parametrize(("mode", "peak"), [(2, 50), (3, 80), (4, 30)])
def test_each_bump_has_its_height_at_its_place_and_leaves_the_ends(mode, peak):
    twist = analyse(ModalBladeComp(num_stations=101), twist_modes=3 * np.eye(5)[mode])["twist"]
    assert twist.argmax() == peak
    np.testing.assert_allclose(twist[[0, peak, -1]], [0, 3, 0], atol=1e-12)


def test_the_tip_twist_solves_ariyarits_equations():
    prob = analyse(TipTwistBladeComp(num_stations=50), radius=2, tip_twist=[-1.7, -8.16], linear_twist=-6)
    first = np.linalg.solve([[1, 0, 0, 0], [1, 0.5, 0.25, 0.125], [0, 1, 0, 0], [0, 0, 2, 3]], [0, -1.7, 0, 0])
    slope = first @ [0, 1, 1, 0.75]
    second = np.linalg.solve(
        [[1, 0.5, 0.25, 0.125], [1, 1, 1, 1], [0, 1, 1, 0.75], [0, 0, 2, 6]], [-1.7, -8.16, slope, 0]
    )
    h = (prob["r"] / 2 - 0.75) / 0.25
    expected = np.select([h < 0, h < 0.5], [-6 * h / 4, np.polyval(first[::-1], h)], np.polyval(second[::-1], h))
    np.testing.assert_allclose(prob["twist"], expected, atol=1e-12)
    assert (rerun(prob, blade_chord=0.121)["chord"] == 0.121).all()


@pytest.mark.parametrize("shape", [ModalBladeComp, TipTwistBladeComp])
def test_partials(shape):
    check_partials(analyse(shape()))
