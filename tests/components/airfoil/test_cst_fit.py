import numpy as np
import pytest
from components.analysis import analyse

from openmdao_mfego.components import CSTComp, PanelComp, fit_cst, naca4


def test_known_weights_come_back_from_a_moved_and_turned_section():
    upper, lower = [0.17, 0.25, 0.2], [-0.17, -0.05, -0.1, 0.04]
    coords = analyse(CSTComp(num_lower=4), upper=upper, lower=lower, te_thickness=0.003)["coords"]
    moved = coords @ [1, 1j] * 250 * np.exp(-1j * np.radians(3)) + 40 - 7j
    fit = fit_cst(np.column_stack([moved.real, moved.imag])[::-1], 3, 4)
    np.testing.assert_allclose([*fit.upper, *fit.lower], upper + lower, atol=3e-4)
    assert (fit.te_thickness, fit.incidence) == pytest.approx((0.003, 3), rel=1e-3)
    assert fit.error < 1e-5


def test_the_fitted_section_gives_the_same_lift_once_its_incidence_is_added():
    fit = fit_cst(naca4("4412"), 14, 14)
    coords = analyse(
        CSTComp(num_upper=14, num_lower=14), upper=fit.upper, lower=fit.lower, te_thickness=fit.te_thickness
    )
    fitted = analyse(PanelComp(), coords=coords["coords"], alpha=2 + fit.incidence)
    assert fitted["cl"] == pytest.approx(analyse(PanelComp(), coords=naca4("4412"), alpha=2)["cl"], rel=3e-3)


def test_more_weights_fit_better():
    coarse, fine = (fit_cst(naca4("4412"), count, count).error for count in (2, 8))
    assert fine < 3e-4 < coarse


@pytest.mark.parametrize("coords", [naca4("4412").T, naca4("4412")[:, 0], naca4("4412") * np.nan])
def test_what_is_no_outline_is_refused(coords):
    with pytest.raises(ValueError, match=r"\(n, 2\) array"):
        fit_cst(coords)
