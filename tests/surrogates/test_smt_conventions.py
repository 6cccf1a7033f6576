import json
from pathlib import Path

import numpy as np
import pytest
from smt.applications import EGO
from smt.design_space import DesignSpace, IntegerVariable
from smt.surrogate_models import KRG
from surrogates.sampling import assert_close, fine, latin, trained

from openmdao_mfego.surrogates import CoKriging, HybridRBFKriging


def test_the_variance_gradient_has_the_shape_of_krgs():
    sets, x = [(latin(8), fine(latin(8))[:, 0])], latin(3, seed=1)
    ours, theirs = trained(HybridRBFKriging, sets), trained(KRG(print_global=False, hyper_opt="NoOp"), sets)
    expected = np.array([ours.predict_variance_derivatives(x, kx) for kx in range(2)])
    for point in x[0], x[:1]:
        assert ours.predict_variance_gradient(point).shape == theirs.predict_variance_gradient(point).shape
        assert_close(ours.predict_variance_gradient(point), expected[:, 0].T, 1e-9)
    assert_close(ours.predict_variance_gradient(x), expected, 1e-9)


@pytest.mark.parametrize("kind", [CoKriging, HybridRBFKriging])
def test_smts_ego_runs_on_our_models(kind):
    model = kind(design_space=DesignSpace([[0.0, 2.0]]))
    ego = EGO(surrogate=model, n_iter=3, n_start=3, xdoe=np.array([[0.0], [0.4], [1.7], [2.0]]), seed=0)
    assert ego.optimize(lambda x: np.cosh(x - 1.1))[0] == pytest.approx([1.1], abs=0.05)


def test_the_design_space_is_saved_or_is_the_box_of_the_samples():
    sets = [(np.array([1.0, 2.0, 4.0]), np.arange(3.0))]
    plain = trained(HybridRBFKriging, sets)
    assert plain.design_space.get_num_bounds().tolist() == [[1, 4]]
    plain.save("plain.json")
    content = json.loads(Path("plain.json").read_text())
    assert content["version"] == 1 and "design_space" not in content["options"]
    trained(HybridRBFKriging(design_space=DesignSpace([[0.0, 5.0]])), sets).save("model.json")
    assert HybridRBFKriging.load("model.json").design_space.get_num_bounds().tolist() == [[0, 5]]


@pytest.mark.parametrize(("space", "message"), [(None, "no design"), (DesignSpace([IntegerVariable(0, 3)]), "contin")])
def test_a_design_space_that_is_missing_or_discrete(space, message):
    with pytest.raises(ValueError, match=message):
        _ = CoKriging(design_space=space).design_space


def test_only_cokriging_says_that_it_takes_derivatives():
    assert CoKriging().supports["training_derivatives"] and not HybridRBFKriging().supports["training_derivatives"]
