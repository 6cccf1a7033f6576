"""The surrogate components train on the derivatives in their data."""

import numpy as np
import pytest
from derivative_models import Smooth, run, slopes, smooth_problem

from openmdao_mfego.components import MultiFidelitySurrogateComp
from openmdao_mfego.surrogates import HybridRBFKriging

X, BETWEEN = np.linspace(0, 6, 4), np.linspace(0, 6, 30)
DATA = {"a": X, "y": np.sin(X), ("y", "a"): np.cos(X)}


def wave(data, **options):
    component = MultiFidelitySurrogateComp(**options)
    component.add_input("a")
    component.add_output("y")
    component.add_data("fine", data)
    return component


def error(component):
    return np.abs(component.surrogate.predict_values(BETWEEN)[:, 0] - np.sin(BETWEEN)).max()


@pytest.mark.parametrize("data", [DATA, (X, np.sin(X), np.cos(X))], ids=["names", "triple"])
def test_derivatives_among_the_arrays_are_used_unless_switched_off(data):
    assert error(wave(data)) < 0.1 < error(wave(data, derivatives=False))


def test_a_model_that_takes_none_trains_on_the_values():
    assert not wave(DATA, surrogate=HybridRBFKriging).surrogate.training_derivatives


def test_a_loaded_component_keeps_them_when_it_gets_more_data():
    wave(DATA).save("wave.json")
    again = MultiFidelitySurrogateComp.load("wave.json")
    again.add_data("fine", {"a": [1.0], "y": [np.sin(1.0)]})
    np.testing.assert_array_equal(again.surrogate.training_derivatives[0].ravel(), [*np.cos(X), np.nan])


@pytest.mark.parametrize("factor", [0.0, -1.0])
def test_derivatives_that_the_values_contradict_are_dropped_with_a_warning(factor):
    x = np.linspace(0, 1, 40)
    with pytest.warns(UserWarning, match=r"derivatives of \['y'\] contradict"):
        assert not wave((x, np.exp(x), factor * np.exp(x))).surrogate.training_derivatives


def test_a_driver_and_its_history_hand_over_their_jacobians():
    prob = smooth_problem(runs=4, gradient_cost=1.0)
    history = run(prob)
    expected = np.array([slopes(x) for x in history.x])
    model = MultiFidelitySurrogateComp.from_driver(prob.driver).surrogate
    np.testing.assert_allclose(model.predict_moments(history.x, gradients=True).mean_gradient, expected, atol=1e-2)

    component = MultiFidelitySurrogateComp()
    component.add_input("x", shape=2, units="cm")
    component.add_output("f", units="g")
    component.add_data("model", history)
    np.testing.assert_allclose(component.surrogate.training_derivatives[0], 10.0 * expected[:, 0, :, None])


def test_what_the_search_did_not_trust_is_not_handed_over():
    prob = smooth_problem(Smooth(spoil=lambda found: found * [1, 0]), runs=2, gradient_cost=1.0)
    run(prob)
    known = np.isfinite(MultiFidelitySurrogateComp.from_driver(prob.driver).surrogate.training_derivatives[0])
    assert known[:, 0].all() and not known[:, 1].any()
