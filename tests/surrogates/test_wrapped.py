import numpy as np
import pytest
from smt.applications import MFK
from smt.surrogate_models import IDW, KPLS, KRG, LS, QP, RBF
from surrogates.sampling import assert_close, differences, latin, levels, trained

from openmdao_mfego.surrogates._base import FidelityModel
from openmdao_mfego.surrogates._wrapped import as_fidelity_model

X = latin(12, seed=5)
QUICK = {"print_global": False, "n_start": 1}


@pytest.mark.parametrize(
    ("template", "count"),
    [
        (KRG(**QUICK), 1),
        (KRG(eval_noise=True, corr="matern52", **QUICK), 1),
        (KPLS(n_comp=2, **QUICK), 1),
        (MFK(poly="linear", **QUICK), 2),  # whose own derivatives are wrong and missing
        (MFK(eval_noise=True, **QUICK), 2),
        (RBF(d0=0.4, print_global=False), 1),
        *((kind(print_global=False), 1) for kind in (IDW, LS, QP)),
    ],
)
def test_same_values_right_derivatives_and_a_file(template, count):
    sets = [(x[np.argsort(x[:, 0])], y[np.argsort(x[:, 0]), :1]) for x, y in levels(count)]
    model = trained(as_fidelity_model(template), sets)
    assert not template.training_points
    assert_close(model.predict_values(X), trained(template, sets).predict_values(X), 1e-5)
    found = model.predict_moments(X, gradients=True)
    assert_close(found.mean_gradient, differences(model.predict_values, X, 1e-3), 1e-4)
    if template.supports["variances"]:
        assert_close(found.variance, template.predict_variances(X), 1e-3)
        assert_close(found.variance_gradient, differences(model.predict_variances, X, 1e-3), 1e-3)
    assert np.isfinite(model.leave_one_out()).all()
    model.save("model.json")
    assert_close(FidelityModel.load("model.json").predict_values(X), found.mean, 1e-9)


def test_the_step_of_differences_rises_above_rounding_noise():
    sets, x = [(x, y[:, 0]) for x, y in levels(2, dimension=3)], latin(5, 3)
    model = trained(as_fidelity_model(MFK(poly="linear", hyper_opt="NoOp", theta0=[1e-3])), sets)
    expected = differences(model.predict_values, x, 0.05)
    assert_close(model.predict_moments(x, gradients=True).mean_gradient, expected, 0.02)


def test_kriging_is_stored_with_its_hyperparameters():
    assert trained(as_fidelity_model(KRG(**QUICK)), levels(1)).hyperparameters["fit"][1]["hyper_opt"] == "NoOp"


def test_what_smt_cannot_do_is_named():
    with pytest.raises(ValueError, match="KRG models one fidelity"):
        trained(as_fidelity_model(KRG), levels(2))
    with pytest.raises(ValueError, match="MFK could not be trained"):
        trained(as_fidelity_model(MFK(**QUICK)), [(x[:n], y[:n]) for n, (x, y) in zip((9, 2), levels(2), strict=True)])
    with pytest.raises(TypeError, match="takes an SMT surrogate model"):
        as_fidelity_model("kriging")
