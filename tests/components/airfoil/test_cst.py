import numpy as np
from components.analysis import analyse, check_partials

from openmdao_mfego.components import CSTComp


def test_cst_follows_its_formula():
    prob = analyse(CSTComp(num_lower=5), upper=[0.1, 0.2, 0.3], lower=np.full(5, -0.1), te_thickness=0.01)
    x, y = prob["coords"].T
    shape = np.where(np.arange(161) <= 80, 0.1 + 0.2 * x, -0.1)
    np.testing.assert_allclose(y, np.sqrt(x) * (1 - x) * shape + np.sign(shape) * 0.005 * x, atol=1e-15)


def test_partials():
    check_partials(analyse(CSTComp(num_points=21)))
