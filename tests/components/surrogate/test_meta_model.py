import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials
from smt.surrogate_models import QP
from surrogates.sampling import MODELS, assert_close, latin, levels, trained

from openmdao_mfego.components import MetaModelSurrogate
from openmdao_mfego.surrogates import CoKriging


@pytest.mark.parametrize("kind", [CoKriging, QP])
def test_in_the_single_fidelity_component_with_vectors(kind):
    (x, y), points = levels(1)[0], latin(3, seed=4)
    comp = om.MetaModelUnStructuredComp(vec_size=3, default_surrogate=MetaModelSurrogate(kind))
    comp.add_input("x", points, training_data=x)
    comp.add_output("y", np.zeros((3, 2)), training_data=y)
    prob = analyse(comp)
    assert_close(prob["y"], trained(kind(print_global=False), [(x, y)]).predict_values(points), 1e-8)
    check_partials(prob, atol=1e-4, rtol=1e-4, form="central", step=1e-4)
    check_partials(prob, atol=1e-6, rtol=1e-6, method="cs")


@pytest.mark.parametrize("kind", MODELS)
def test_in_the_multi_fidelity_component_the_first_fidelity_is_the_top(kind):
    cheap, top = sets = [(x, y[:, 0]) for x, y in levels(2)]
    comp = om.MultiFiMetaModelUnStructuredComp(nfi=2)
    comp.add_input("a", 0.3)
    comp.add_input("b", 0.6)
    comp.add_output("y", 0.0, surrogate=MetaModelSurrogate(kind()))
    for suffix, (x, y) in [("", top), ("_fi2", cheap)]:
        for name, values in [("a", x[:, 0]), ("b", x[:, 1]), ("y", y)]:
            comp.options[f"train_{name}{suffix}"] = values
    prob = analyse(comp)
    expected = trained(kind, sets).predict_moments([[0.3, 0.6]], gradients=True)
    assert_close(prob["y"], expected.mean[0], 1e-9)
    assert_close(prob.compute_totals("y", ["a", "b"], return_format="array"), expected.mean_gradient[0], 1e-9)
