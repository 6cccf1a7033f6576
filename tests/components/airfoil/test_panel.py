import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, forces, parabolic_arc, rerun

from openmdao_mfego.components import CSTComp, PanelComp, naca4


def joukowski(centre, alpha, num_points):
    """Return the section of the circle through 1 about `centre`, and its exact cl and cm."""
    circle = centre + (1 - centre) * np.exp(2j * np.pi * np.linspace(0, 1, num_points))
    z = circle + 1 / circle
    nose, angle = z.real.min(), np.radians(alpha)
    chord = 2 - nose
    circulation = 4 * np.pi * abs(1 - centre) * np.sin(angle - np.angle(1 - centre))
    # Blasius's theorem: the lift acts through the circle's centre, beside a pure couple.
    arm = ((centre - nose - chord / 4) * np.exp(-1j * angle)).real
    moment = 2 * np.pi * np.sin(2 * angle) - circulation * arm
    return np.column_stack([z.real, z.imag]), 2 * circulation / chord, 2 * moment / chord**2


def joukowski_errors(centre, alpha, num_points):
    coords, cl, cm = joukowski(centre, alpha, num_points)
    prob = analyse(PanelComp(num_points=num_points), coords=coords, alpha=alpha)
    return abs(prob["cl"].item() / cl - 1), abs(prob["cm"].item() - cm)


@pytest.mark.parametrize(("centre", "alpha"), [(-0.1, 5.0), (-0.1 + 0.08j, 4.0), (-0.2 + 0.1j, -12.0)])
def test_matches_a_joukowski_section(centre, alpha):
    lift_error, moment_error = joukowski_errors(centre, alpha, 161)
    assert lift_error < 1e-3
    assert moment_error < 3e-4


def test_the_error_is_of_second_order():
    coarse, fine = (joukowski_errors(-0.1 + 0.08j, 4.0, n)[0] for n in (81, 321))
    assert coarse / fine > 12


def test_a_blunt_edge_matches_inviscid_xfoil():
    # XFOIL 6.99: NACA 0012, then ALFA 4 without VISC.
    prob = analyse(PanelComp(), coords=naca4("0012"), alpha=4.0)
    assert prob["cl"] == pytest.approx(0.4829, abs=5e-4)
    assert prob["cm"] == pytest.approx(-0.0056, abs=2e-4)


def test_nothing_jumps_as_the_trailing_edge_opens():
    def with_gap(gap):
        coords = analyse(CSTComp(), upper=[0.2, 0.2, 0.2], te_thickness=gap)["coords"]
        return forces(analyse(PanelComp(), coords=coords, alpha=4.0))

    np.testing.assert_allclose(with_gap(0.9e-5), with_gap(1.1e-5), atol=5e-4)


def test_a_new_shape_is_solved_anew():
    prob = rerun(analyse(PanelComp(), alpha=2.0), coords=naca4("4412"))
    assert (forces(prob) == forces(analyse(PanelComp(), coords=naca4("4412"), alpha=2.0))).all()


def test_an_outline_without_thickness_is_refused():
    with pytest.raises(om.AnalysisError, match="with thickness"):
        analyse(PanelComp(), coords=parabolic_arc(0.04))
