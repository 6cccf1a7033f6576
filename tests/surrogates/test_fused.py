import numpy as np
import pytest
from surrogates.sampling import assert_close, differences, latin, levels, trained

from openmdao_mfego.surrogates import FusedKriging

X = latin(20, seed=5)
VARIANCES = {"panel": lambda x: 0.01 + x**2, "euler": [0.02, lambda x: np.exp(-3 * x[:, 0])]}


def fused(order=("panel", "euler"), variances=VARIANCES):
    model, sets = FusedKriging(fidelity_variance=variances), dict(zip(VARIANCES, levels(2), strict=True))
    for name in order:
        model.set_training_values(10 * sets[name][0], sets[name][1], name=name)
    model.train()
    return model


def test_sources_are_weighted_by_their_total_precision():
    model, x = fused(), 10 * X
    stated = [0.01 + x**2, np.column_stack([np.full(20, 0.02), np.exp(-3 * x[:, 0])])]
    sources = [model.predict_source(x, name) for name in VARIANCES]
    precisions = [1 / (source.variance + variance) for source, variance in zip(sources, stated, strict=True)]
    assert_close(model.predict_fidelity_variances(x, "euler"), stated[1], 1e-12)
    assert_close(model.predict_variances(x), 1 / sum(precisions), 1e-9)  # Lam's eqs. 6 and 7
    weighted = sum(source.mean * precision for source, precision in zip(sources, precisions, strict=True))
    assert_close(model.predict_values(x), weighted / sum(precisions), 1e-9)


def test_gradients_include_the_slope_of_the_fidelity_variance():
    model = fused()
    found = model.predict_moments(10 * X, gradients=True)
    assert_close(found.mean_gradient, differences(model.predict_values, 10 * X, 2e-3), 1e-4)
    assert_close(found.variance_gradient, differences(model.predict_variances, 10 * X, 2e-3), 1e-4)


def test_there_is_no_hierarchy():
    models = [fused(order) for order in (("panel", "euler"), ("euler", "panel"))]
    for model in models:
        model.options["noise"] = "all"
        model.train()
    assert_close(models[0].predict_values(10 * X), models[1].predict_values(10 * X), 1e-9)


@pytest.mark.filterwarnings("error")
def test_each_source_rules_where_it_is_trusted():
    x = latin(15, 1)
    variances = {0: lambda x: np.where(x < 0.5, 1e-6, np.inf), None: lambda x: np.where(x < 0.5, 1e3, 1e-6)}
    model = trained(FusedKriging(fidelity_variance=variances), [(x, x), (x, 5 + x)])
    found = model.predict_moments([0.2, 0.8], gradients=True)
    assert_close(found.mean[:, 0], [0.2, 5.8], 1e-4)
    assert_close(found.mean_gradient.ravel(), [1.0, 1.0], 1e-3)


def test_an_unstated_variance_is_the_mean_squared_difference_from_the_reference():
    x = latin(15, 1)
    model = trained(FusedKriging, [(x, np.sin(5 * x) + 0.3), (x[:5], np.sin(5 * x[:5]))])
    assert_close(model.predict_fidelity_variances(x, 0), np.full((15, 1), 0.09), 1e-3)
    assert not model.predict_fidelity_variances(x).any()


def test_functions_must_be_given_again_on_loading():
    model = fused()
    model.save("model.json")
    with pytest.raises(ValueError, match=r"load\(path, fidelity_variance=\.\.\.\)"):
        FusedKriging.load("model.json")
    loaded = FusedKriging.load("model.json", fidelity_variance=VARIANCES)
    assert_close(loaded.predict_values(X), model.predict_values(X), 1e-9)
    model = fused(variances={"panel": np.inf, "euler": np.array([0.1, 0.2])})
    model.save("model.json")
    assert_close(FusedKriging.load("model.json").predict_variances(X), model.predict_variances(X), 1e-9)


@pytest.mark.parametrize(
    ("variances", "message"),
    [
        ({"rans": 1.0}, "the sources are"),
        ({"panel": -1.0}, "zero or more"),
        ({"panel": [1.0, 2.0, 3.0]}, "3 entries for 2 responses"),
        ({"panel": lambda x: np.ones(3)}, "returned the shape"),
    ],
)
def test_bad_variances_are_named(variances, message):
    with pytest.raises(ValueError, match=message):
        fused(variances=variances)
