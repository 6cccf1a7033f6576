import pickle
from dataclasses import asdict

import numpy as np
import openmdao.api as om
import pytest
from requirements import needs_xfoil

from openmdao_mfego.components import MultiReynoldsPolar, ParametricPolar, QpropPolar, TablePolar, xfoil_polar

MODEL = ParametricPolar(alpha_zero_lift=-2, lift_slope=6.4, cl_max=1.4, cl_min=-0.8, cd_min=0.008, cl_at_cd_min=0.3)
CIRCLE = np.linspace(-180, 180, 14401)


def table(alpha, **options):
    return TablePolar(alpha, *MODEL(alpha), **options)


def test_the_parametric_model_follows_its_parameters():
    cl, cd = MODEL(np.array([-2, 1]), reynolds=8e5, mach=0.5)
    np.testing.assert_allclose(cl, [0, 6.4 * np.radians(3) / np.sqrt(0.75)], atol=1e-4)
    np.testing.assert_allclose(cd, (0.008 + 0.015 * (cl - 0.3) ** 2) * 4**-0.35, rtol=1e-4)
    assert MODEL(np.arange(25))[0].max() == pytest.approx(1.4, abs=0.05)
    least_drag = -2 + np.degrees(0.3 * 0.6 / 6.4)
    assert MODEL(least_drag, mach=0.8)[1] == pytest.approx(0.008 + 0.002, rel=0.02)


@pytest.mark.parametrize(
    "polar",
    [MODEL, *(table(np.arange(*span)) for span in [(-12, 19), (0, 6), (4, 11), (-20, 100), (-180, 181), (0, 360)])],
)
@pytest.mark.parametrize("mach", [0, 0.6])
def test_every_polar_goes_smoothly_round_the_circle_like_a_plate(polar, mach):
    cl, cd = polar(CIRCLE, mach=mach)
    assert np.abs(np.diff(cl)).max() < 0.006 and np.abs(np.diff(cd)).max() < 0.006
    assert (cl[0], cd[0]) == pytest.approx((cl[-1], cd[-1]))
    assert cd.min() > 0
    cl, cd = polar([-92, 88, 133], mach=mach)
    np.testing.assert_allclose(cl, [0, 0, -0.65], atol=0.05)
    np.testing.assert_allclose(cd, [1.3, 1.3, 0.66], atol=0.05)


def test_the_extension_is_viternas():
    polar = TablePolar([-15, -5, 0, 5, 15], [-1.2, -0.5, 0, 0.5, 1.2], [0.04, 0.001, 0, 0.001, 0.04])
    stall, alpha = np.radians(15), np.radians([30, 50, 70])
    lift = (1.2 - 1.3 * np.sin(stall) * np.cos(stall)) * np.sin(stall) / np.cos(stall) ** 2
    drag = (0.04 - 1.3 * np.sin(stall) ** 2) / np.cos(stall)
    expected = (
        0.65 * np.sin(2 * alpha) + lift * np.cos(alpha) ** 2 / np.sin(alpha),
        1.3 * np.sin(alpha) ** 2 + drag * np.cos(alpha),
    )
    np.testing.assert_allclose(polar(np.degrees(alpha)), expected, atol=0.01)


def test_a_table_keeps_its_points_in_any_order_and_survives_pickling():
    alpha = np.r_[np.arange(15), np.arange(0, -9, -1)]
    polar = pickle.loads(pickle.dumps(table(alpha, reynolds=2e5, mach=0.3)))
    np.testing.assert_allclose(polar(alpha, reynolds=2e5, mach=0.3), MODEL(alpha), atol=1e-12)


def test_a_table_that_stops_short_of_stall_is_continued_straight():
    np.testing.assert_allclose(table(np.arange(0, 5))([-6, 6])[0], MODEL([-6, 6])[0], atol=0.01)


def test_a_table_is_scaled_to_other_mach_and_reynolds_numbers():
    polar, alpha = table(np.arange(-12, 19), reynolds=2e5, reynolds_exponent=-0.35), np.array([-1, 0.7, 2])
    np.testing.assert_allclose(polar(alpha, 1e6, 0.5), MODEL(alpha, 1e6, 0.5), rtol=0.06)
    assert polar(np.arange(20), mach=0.5)[0].max() == pytest.approx(polar.cl.max(), abs=0.01)
    assert polar(0, mach=0.85)[1] > 2 * polar(0)[1]


@pytest.mark.parametrize("mach", [0, 0.4])
def test_the_fit_recovers_the_parameters(mach):
    alpha = np.arange(-13, 17)
    fitted = TablePolar(alpha, *MODEL(alpha, mach=mach), reynolds=2e5, mach=mach, reynolds_exponent=-0.35).fitted()
    assert asdict(fitted) == pytest.approx(asdict(MODEL), rel=0.03)


@pytest.mark.parametrize("alpha", [np.arange(0, 5), np.arange(5, 12), np.arange(-180, 181, 2)])
def test_the_fit_is_close_on_short_and_long_tables(alpha):
    inside = alpha[np.abs(alpha - 2) < 8]
    np.testing.assert_allclose(table(alpha).fitted()(inside), MODEL(inside), rtol=0.1, atol=0.002)


def test_several_tables_follow_their_power_law_beyond_their_range_and_in_the_fit():
    alpha = np.arange(-12, 19)
    polar = MultiReynoldsPolar(TablePolar(alpha, *MODEL(alpha, each), reynolds=each) for each in (1e6, 1e5, 3e5))
    assert polar(3.0) == polar.tables[1](3.0)
    for reynolds, table in [(2e4, polar.tables[0]), (9e6, polar.tables[-1])]:
        assert polar(3.0, reynolds) == pytest.approx(table(3.0, reynolds))
        assert polar.at(reynolds) is table
    assert polar.fitted().reynolds_exponent == pytest.approx(MODEL.reynolds_exponent, abs=0.01)


def test_a_thick_root_without_a_lift_slope_keeps_its_table():
    rows = [[-180, -90, -10, 10, 90, 180], [0, 0, 0.1, -0.1, 0, 0], [0.3, 1.1, 0.2, 0.2, 1.1, 0.3]]
    np.testing.assert_allclose(TablePolar(*rows, reynolds=3e6)(rows[0], 1e7), rows[1:], atol=1e-12)


def test_two_equal_parabolas_are_fitted_by_the_one():
    assert asdict(QpropPolar().fitted()) == pytest.approx(asdict(ParametricPolar()), rel=1e-5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ParametricPolar(lift_slope=0.11), "per radian"),
        (lambda: ParametricPolar(cl_max=-1), "above cl_min"),
        (lambda: ParametricPolar(cd_min=np.nan), "cd_min must be a finite"),
        (lambda: ParametricPolar(reynolds=0), "reynolds must be positive"),
        (lambda: TablePolar([0, 1, 2], [0, 0.1], [0.01] * 3), "one length"),
        (lambda: TablePolar([0, 1], [0, 0.1], [0.01] * 2), "at least 3"),
        (lambda: TablePolar([0, 1, 2], [0, np.nan, 0.2], [0.01] * 3), "NaN"),
        (lambda: TablePolar([0, 0.05, 0.1], [0, 0.3, 0.6], [0.01] * 3), "in degrees"),
        (lambda: TablePolar([-2, 0, 2], [0.01] * 3, [-0.2, 0, 0.2]), "alpha, cl, cd"),
        (lambda: TablePolar([0, 1, 2, 2], [0, 0.1, 0.2, 0.5], [0.01] * 4), "different lifts at alpha = 2"),
        (lambda: TablePolar([0, 1, 2], [0.01] * 3, [0.01] * 3), "lift must rise"),
        (lambda: MultiReynoldsPolar([table(np.arange(5), reynolds=1e5)] * 2), "different `reynolds`"),
        (lambda: QpropPolar(lower_drag_curvature=-1), "cannot be negative"),
        (lambda: table(np.arange(5), mach=1), "below 1"),
    ],
)
def test_bad_polars_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@needs_xfoil()
def test_xfoil_gives_a_polar_with_its_known_point():
    polar = xfoil_polar("2412", 1e6, mach=0.2, alpha=[-2, 1, 4, 7])
    assert polar(4, 1e6, 0.2) == pytest.approx((0.731, 0.00707), rel=0.04)
    assert polar.fitted().alpha_zero_lift == pytest.approx(-2.1, abs=0.3)


@needs_xfoil()
def test_xfoil_failing_at_most_angles_is_an_error():
    with pytest.raises(om.AnalysisError, match="only 0 of 3 angles"):
        xfoil_polar("2412", 1e6, alpha=[8, 10, 12], max_iterations=1, retries=0, work_dir="runs")
