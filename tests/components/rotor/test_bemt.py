from dataclasses import replace

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials, rerun
from components.rotor.rotors import INVISCID, SYMMETRIC, helicopter, loads, propeller, run
from requirements import SHARED_DATA, needs_shared_data

from openmdao_mfego.components import BEMTComp, MultiReynoldsPolar, ParametricPolar, TablePolar, read_blade, read_polar

IDEAL = {"tip_loss": False, "hub_loss": False, "compressible": False, "polar": INVISCID}
ALPHA = np.arange(-10.0, 17.0)
TABLE = TablePolar(ALPHA, *ParametricPolar()(ALPHA), reynolds=2e5)


def ideal_twist(tip_pitch=2.0, **changes):
    r = np.linspace(0.3, 1, 60)
    return {"r": r, "chord": 0.02, "twist": tip_pitch / r, "radius": 1, "omega": 100, "velocity": 0, **changes}


@pytest.mark.parametrize("climb", [0, 0.01])
def test_ideal_twist_matches_the_closed_form(climb):
    prob = run(BEMTComp, ideal_twist(velocity=100 * climb), num_blades=4, **IDEAL)
    lift = 4 * 0.02 / np.pi * INVISCID.lift_slope
    offset = lift / 16 - climb / 2
    inflow = np.sqrt(offset**2 + lift * np.radians(2) / 8) - offset
    thrust = 2 * inflow * (inflow - climb) * (1 - 0.3**2) * 1.225 * np.pi * 100**2
    np.testing.assert_allclose(loads(prob).ravel(), [thrust, thrust * inflow * 100], rtol=3e-3)
    if not climb:
        assert prob["figure_of_merit"] == pytest.approx(np.sqrt(1 - 0.3**2), rel=3e-3)


@pytest.mark.parametrize("ratio", [0.8, 1.0, 1.3])
def test_a_duct_in_hover_matches_momentum_theory(ratio):
    prob = run(BEMTComp, ideal_twist(), num_blades=4, duct=True, exit_area_ratio=ratio, **IDEAL)
    assert prob["duct_thrust"] / prob["thrust"] == pytest.approx(1 - 1 / (2 * ratio), rel=1e-6)
    assert prob["figure_of_merit"] == pytest.approx(np.sqrt(2 * ratio * (1 - 0.3**2)), rel=5e-3)


def test_a_duct_in_flight_has_the_efficiency_of_its_jet():
    prob = run(BEMTComp, ideal_twist(velocity=2), num_blades=4, duct=True, exit_area_ratio=1.2, **IDEAL)
    jet = 1 + np.sqrt(1 + prob["thrust"] / (1.225 * 1.2 * np.pi * (1 - 0.3**2)))
    assert prob["efficiency"] == pytest.approx(2 * 2 / (2 + jet), rel=5e-3)


def test_profile_power_without_lift_matches_the_closed_form():
    polar = replace(SYMMETRIC, reynolds_exponent=0)
    prob = run(BEMTComp, helicopter(twist=0), polar=polar)
    assert prob["thrust"] == pytest.approx(0, abs=1e-9)
    assert prob["power"] == pytest.approx(1.225 * 2 * 0.12 * 0.013 * 100**3 * (2**4 - 0.4**4) / 8, rel=1e-3)


def test_each_annulus_balances_momentum_with_prandtls_factors():
    inputs = propeller(60, velocity=30)
    prob = run(BEMTComp, inputs, num_blades=3, polar=INVISCID, num_elements=300)
    r, inflow = inputs["r"], np.radians(inputs["twist"] - prob["section_alpha"][0])
    through = prob["section_mach"][0] * 340.3 * np.sin(inflow)
    tip, hub = (2 / np.pi * np.arccos(np.exp(-1.5 * gap / np.sin(inflow))) for gap in ((0.9 - r) / r, r / 0.15 - 1))
    momentum = 4 * np.pi * r * 1.225 * through * (through - 30) * tip * hub
    np.testing.assert_allclose(prob["thrust_per_span"][0, 1:-1], momentum[1:-1], rtol=2e-3)


def test_a_heavily_loaded_windmill_follows_buhls_curve():
    inputs = ideal_twist(twist=0, chord=0.06, velocity=10)
    prob = run(BEMTComp, inputs, num_blades=3, num_elements=100, **IDEAL)
    induction = 1 - prob["section_mach"][0] * 340.3 * np.sin(np.radians(-prob["section_alpha"][0])) / 10
    local = -prob["thrust_per_span"][0] / (1.225 * 10**2 * np.pi * inputs["r"])
    assert induction.min() > 0.4 and induction.max() < 8 / 11
    np.testing.assert_allclose(local, (8 - 4 * induction + 14 * induction**2) / 9, rtol=1e-3)


def test_compressibility_follows_prandtl_and_glauert():
    inputs = helicopter(chord=1e-5, twist=2, omega=90)
    on, off = (run(BEMTComp, inputs, polar=INVISCID, compressible=flag) for flag in (True, False))
    ratio = (on["section_cl"] / off["section_cl"])[0, 1:-1]
    np.testing.assert_allclose(ratio, 1 / np.sqrt(1 - (90 * inputs["r"][1:-1] / 340.3) ** 2), rtol=3e-3)


def test_the_coefficients_have_their_usual_definitions():
    prob = run(BEMTComp, propeller(rho=1.1))
    (thrust,), (power,) = loads(prob)
    revolutions, pressure, area = 200 / (2 * np.pi), 1.1 * 45**2 / 2, np.pi * 0.81
    expected = {
        "torque": power / 200,
        "efficiency": thrust * 45 / power,
        "figure_of_merit": thrust**1.5 / np.sqrt(2 * 1.1 * area) / power,
        "thrust_coefficient": thrust / (1.1 * revolutions**2 * 1.8**4),
        "power_coefficient": power / (1.1 * revolutions**3 * 1.8**5),
        "tc": thrust / (pressure * area),
        "pc": power / (pressure * area * 45),
    }
    assert {name: prob[name].item() for name in expected} == pytest.approx(expected)


def test_hover_is_the_limit_of_slow_climb_and_descent():
    prob = run(BEMTComp, helicopter(velocity=[-1e-3, 0, 1e-3]), num_nodes=3)
    descent, hover, climb = prob["thrust"]
    assert descent > hover > climb > 0.999 * descent
    assert not prob["tc"].any() and not prob["pc"].any()


@pytest.mark.parametrize("duct", [False, True])
def test_reversed_pitch_reverses_the_thrust(duct):
    prob = run(BEMTComp, helicopter(twist=0, collective=[7, -7]), num_nodes=2, polar=SYMMETRIC, duct=duct)
    np.testing.assert_allclose(loads(prob)[:, 0], loads(prob)[:, 1] * [-1, 1], rtol=1e-9)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", [{}, {"polar": TABLE}, {"duct": True, "exit_area_ratio": 1.1}])
def test_every_pitch_and_speed_has_a_solution_that_makes_no_energy(options):
    rng, nodes = np.random.default_rng(0), 200
    prob = run(BEMTComp, propeller(), num_nodes=nodes, num_blades=5, **options)
    for hub in (0, 0.05, 0.4):
        velocity = rng.choice([0, 1, 10, 100], nodes) * rng.uniform(0 if "duct" in options else -1, 2, nodes)
        blade = {"r": np.linspace(hub, 0.9, 8), "chord": np.r_[rng.uniform(0.01, 0.3, 7), 0]}
        rerun(
            prob,
            **blade,
            velocity=velocity,
            omega=10 ** rng.uniform(0, 2.7, nodes),
            collective=rng.uniform(-180, 180, nodes),
        )
        assert all(np.isfinite(meta["val"]).all() for _, meta in prob.model.list_outputs(out_stream=None))
        assert (prob["power"] > prob["thrust"] * velocity).all()


@pytest.mark.parametrize("duct", [False, True])
def test_a_stopped_propeller_is_the_limit_of_a_slow_one(duct):
    prob = run(BEMTComp, propeller(omega=[0, 1e-4, 0], velocity=[45, 45, 0]), num_nodes=3, duct=duct)
    assert all(np.isfinite(meta["val"]).all() for _, meta in prob.model.list_outputs(out_stream=None))
    for name in ("thrust", "torque"):
        stopped, slow, in_still_air = prob[name]
        assert stopped == pytest.approx(slow, rel=1e-4) and stopped < 0
        assert in_still_air == pytest.approx(0, abs=1e-20)
    for name in ("power", "thrust_coefficient", "power_coefficient", "efficiency"):
        assert not prob[name][[0, 2]].any()


def test_a_stopped_flat_blade_has_the_drag_of_a_plate_and_exact_partials():
    prob = run(BEMTComp, propeller(omega=0, twist=0, chord=0.05), polar=INVISCID)
    assert prob["thrust"] == pytest.approx(-1.3 * 1.225 / 2 * 45**2 * 2 * 0.05 * 0.75, rel=1e-6)

    prob, names = run(BEMTComp, propeller(omega=0)), ["thrust", "torque", "power"]
    totals, at_rest = prob.compute_totals(names, "omega"), [prob[name].item() for name in names]
    rerun(prob, omega=1e-5)
    for name, value in zip(names, at_rest, strict=True):
        assert totals[name, "omega"] == pytest.approx((prob[name].item() - value) / 1e-5, rel=1e-4)


def test_lift_follows_each_elements_reynolds_number():
    alpha = np.arange(-12, 13)
    lift, drag = SYMMETRIC(alpha)
    low, high = (TablePolar(alpha, lift + shift, drag, reynolds=re) for shift, re in [(0, 1e5), (0.3, 2e6)])
    polar = MultiReynoldsPolar([low, high])
    for mu, table in [(1e-2, low), (1e-7, high)]:
        np.testing.assert_allclose(*(loads(run(BEMTComp, propeller(mu=mu), polar=each)) for each in (polar, table)))
    prob = run(BEMTComp, propeller(4), polar=polar)
    assert prob.compute_totals("section_cl", "mu")["section_cl", "mu"].max() < 0
    check_partials(prob, atol=1e-9, rtol=1e-5, method="cs")


def test_operating_points_together_equal_those_alone():
    points = {"velocity": [0, 20, 70], "omega": [150, 200, 250], "rho": [1.2, 1.0, 0.8], "collective": [-5, 0, 3]}
    together = run(BEMTComp, propeller(**points), num_nodes=3)
    for node in range(3):
        alone = run(BEMTComp, propeller(**{name: values[node] for name, values in points.items()}))
        np.testing.assert_allclose(together["thrust_per_span"][node], alone["thrust_per_span"][0], rtol=1e-12)
        np.testing.assert_allclose(loads(together)[:, node], loads(alone)[:, 0], rtol=1e-12)


def test_the_answer_hardly_depends_on_stations_or_elements():
    fine = loads(run(BEMTComp, propeller(100), num_elements=400))
    np.testing.assert_allclose(loads(run(BEMTComp, propeller(10))), fine, rtol=0.01)
    midpoints = {name: value[1::2] if np.ndim(value) else value for name, value in propeller(41).items()}
    np.testing.assert_allclose(loads(run(BEMTComp, midpoints)), fine, rtol=0.01)


def test_polars_are_blended_along_the_blade():
    inputs, cambered = propeller(31), ParametricPolar()
    root, tip, both = (
        run(BEMTComp, inputs, polar=polar, num_elements=100)["section_cl"][0]
        for polar in (SYMMETRIC, cambered, {0.7: cambered, 0.4: SYMMETRIC})
    )
    position = inputs["r"] / 0.9
    np.testing.assert_allclose(both[position < 0.37], root[position < 0.37], atol=1e-9)
    np.testing.assert_allclose(both[position > 0.73], tip[position > 0.73], atol=1e-9)
    assert root[14] < both[14] < tip[14]


def test_an_option_changed_after_a_run_takes_effect():
    prob = run(BEMTComp, propeller())
    prob.model.system.options["num_blades"] = 4
    np.testing.assert_allclose(loads(rerun(prob)), loads(run(BEMTComp, propeller(), num_blades=4)))


@pytest.mark.filterwarnings(r"ignore:\s*Component .* has zero derivatives")  # in hover, those of tc and pc
@pytest.mark.parametrize("method", ["fd", "cs"])
@pytest.mark.parametrize(
    ("inputs", "options"),
    [
        (propeller(4), {}),
        (helicopter(4), {}),
        (propeller(4, velocity=[5, 90], omega=[290, 200]), {"num_nodes": 2, "polar": {0.3: TABLE, 0.8: SYMMETRIC}}),
        (helicopter(4, velocity=[0, 8]), {"num_nodes": 2, "duct": True, "exit_area_ratio": 1.1}),
        (helicopter(4, velocity=-15), {}),
    ],
)
def test_partials(inputs, options, method):
    atol = 1e-4 if method == "fd" else 1e-9
    check_partials(run(BEMTComp, inputs, **options), atol=atol, rtol=1e-5, method=method, form="central")


@pytest.mark.filterwarnings("error")
def test_partials_pass_a_plain_check_without_complex_vectors():
    prob = om.Problem()
    prob.model.add_subsystem("rotor", BEMTComp(num_stations=5))
    prob.setup()
    prob.run_model()
    check_partials(prob, atol=1e-3, rtol=1e-3, method="fd")


def test_partials_of_many_operating_points_are_batched_alike():
    many, one = (run(BEMTComp, propeller(), num_nodes=nodes) for nodes in (100, 1))
    found, expected = (each.compute_totals("power", ["twist", "r"], return_format="array") for each in (many, one))
    np.testing.assert_allclose(found[-1], expected[0], rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"omega": -1}, "omega must be positive"),
        ({"rho": -1}, "rho must be positive"),
        ({"twist": np.inf}, "twist holds NaN"),
        ({"chord": -0.1}, "chord must be positive"),
        ({"r": np.linspace(0.9, 0.15, 8)}, "r must rise"),
        ({"radius": 0.127, "r": np.linspace(0.1, 1, 8)}, "not as r/R"),
        ({"radius": 1.8}, "r ends at 0.9 m, but radius is 1.8 m"),
    ],
)
def test_inputs_that_describe_no_rotor_are_refused(changes, message):
    with pytest.raises(om.AnalysisError, match=message):
        run(BEMTComp, propeller(**changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"polar": "naca.pol"}, "read_polar"), ({"polar": {75: TABLE}}, "r/R"), ({"exit_area_ratio": 1.2}, "duct=True")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        analyse(BEMTComp(**options))


def measured(name):
    return np.loadtxt(SHARED_DATA / name, delimiter=",", skiprows=1).T


@needs_shared_data()
@pytest.mark.parametrize("table", [True, False])
def test_apc_10x5_is_met_within_a_tenth_of_the_peak(table):
    advance, thrust, power, _ = measured("propeller/apce_10x5_5400rpm.csv")
    blade = read_blade(SHARED_DATA / "propeller/apce_10x5_geom.csv", radius=0.127)
    polar = read_polar(SHARED_DATA / "propeller/naca4412_re50k_rotation_polar.dat") if table else None
    inputs = {**blade, "omega": 180 * np.pi, "velocity": advance * 90 * 0.254}
    prob = run(BEMTComp, inputs, num_nodes=len(advance), polar=polar)
    np.testing.assert_allclose(prob["thrust_coefficient"], thrust, atol=0.1 * thrust.max())
    np.testing.assert_allclose(prob["power_coefficient"], power, atol=0.1 * power.max())


@needs_shared_data()
def test_hover_thrust_lies_above_caradonna_and_tungs_by_the_documented_amount():
    pitch, thrust, *_ = measured("hover/caradonna_tung_1250rpm.csv")
    inputs = {"r": [0.1905, 1.143], "chord": 0.1905, "twist": 0, "radius": 1.143, "velocity": 0, "collective": pitch}
    prob = run(BEMTComp, {**inputs, "omega": 1250 * np.pi / 30}, num_nodes=3, polar=replace(SYMMETRIC, lift_slope=5.73))
    excess = prob["thrust_coefficient"] * 4 / np.pi**3 / thrust - 1
    assert (excess > 0).all() and (excess < [0.45, 0.3, 0.3]).all()
