"""Several elements, by the panel method."""

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials, forces

from openmdao_mfego.components import FlapComp, PanelComp, naca4

MAIN = naca4("2412", 61)


def flap(deflection, num_points=41):
    baseline = 0.3 * naca4("4412", num_points) + [0.97, -0.04]
    return analyse(FlapComp(baseline=baseline), deflection=deflection)["flap_coords"]


def solve(main, second, **inputs):
    solver = PanelComp(num_points=len(main), elements={"flap": len(second)})
    return analyse(solver, **{"coords": main, "flap_coords": second, "alpha": 4.0, **inputs})


def test_plates_in_tandem_lift_like_one_plate_of_their_summed_chords():
    plate = naca4("0001", 161)
    lift = solve(0.6 * plate, 0.4 * plate + [0.7, 0])["cl"]
    assert lift == pytest.approx(2 * np.pi * np.sin(np.radians(4)), rel=0.015)


def test_distant_elements_do_not_feel_each_other():
    alone = forces(analyse(PanelComp(num_points=161), coords=naca4("0012"), alpha=4.0))
    together = forces(solve(naca4("0012"), naca4("0012") + np.array([0, 1e4])))
    np.testing.assert_allclose(together[:2], 2 * alone[:2], rtol=0.01)


def test_a_steeper_flap_adds_lift_and_pitches_the_nose_down():
    cl, _, cm = np.transpose([forces(solve(MAIN, flap(angle))) for angle in (0, 20, 40, 85)])
    assert (np.diff(cl) > 0.5).all() and (np.diff(cm) < 0).all()


def test_the_order_of_the_points_does_not_matter():
    np.testing.assert_allclose(forces(solve(MAIN[::-1], flap(20)[::-1])), forces(solve(MAIN, flap(20))))


@pytest.mark.parametrize(
    ("main", "second", "message"),
    [
        (MAIN, flap(0) + np.array([-0.1, 0.04]), "'airfoil' and 'flap' overlap"),
        (MAIN, 0.1 * MAIN + [0.3, 0.02], "overlap"),
        (MAIN, np.column_stack([MAIN[:, 0] + 2, MAIN[:, 1] * (0.8 - MAIN[:, 0])]), "element 'flap'.*cross"),
        (100 * MAIN, 100 * flap(0), "reference chords"),
    ],
)
def test_impossible_sections_are_a_failed_analysis(main, second, message):
    with pytest.raises(om.AnalysisError, match=message):
        solve(main, second)


@pytest.mark.parametrize("elements", [{"my flap": 41}, {"farfield": 41}, {"flap": MAIN}])
def test_bad_elements_are_refused_at_setup(elements):
    with pytest.raises(ValueError, match="elements maps"):
        analyse(PanelComp(elements=elements))


def test_partials():
    check_partials(solve(naca4("2412", 15), flap(20, 11), mach=0.2))
