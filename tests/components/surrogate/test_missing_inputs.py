"""Sources whose data lack an input."""

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mfego.components import MultiFidelitySurrogateComp

pytestmark = pytest.mark.filterwarnings("ignore:.*is taken not to depend on them")

ANGLES = np.linspace(0, 14, 15)
PANEL = {"alpha": ANGLES, "cl": np.sin(ANGLES / 3)}
TUNNEL = {"alpha": ANGLES[::2], "flow": np.random.default_rng(0).random((8, 2))}
TUNNEL["cl"] = 1.2 * np.sin(TUNNEL["alpha"] / 3) + TUNNEL["flow"] @ [0.3, -0.1]


def polar(**sources):
    component = MultiFidelitySurrogateComp()
    component.add_input("alpha", 5.0)
    component.add_input("flow", [0.4, 0.7])
    component.add_output("cl")
    for source, data in sources.items():
        component.add_data(source, data)
    return component


def test_values_and_partials_survive_saving():
    with pytest.warns(UserWarning, match=r"no values for \['flow\[0\]', 'flow\[1\]'\].*names="):
        polar(panel=PANEL, tunnel=TUNNEL).save("polar.json")
    component = MultiFidelitySurrogateComp.load("polar.json")
    component.add_data("panel", {"alpha": [4.5], "cl": [np.sin(1.5)]})
    prob = om.Problem()
    prob.model.add_subsystem("polar", component, promotes=["*"])
    prob.setup()
    prob.run_model()
    assert prob["cl"][0] == pytest.approx(1.2 * np.sin(5 / 3) + 0.05, abs=2e-3)
    slopes = prob.compute_totals("cl", ["alpha", "flow"], return_format="array")
    np.testing.assert_allclose(slopes[0], [0.4 * np.cos(5 / 3), 0.3, -0.1], atol=3e-3)
    assert component.leave_one_out()["cl"].rmse < 0.01


def test_reference_needs_every_input():
    with pytest.raises(ValueError, match="'panel', the reference, have no column 'flow'"):
        polar(tunnel=TUNNEL, panel=PANEL).leave_one_out()


def test_part_of_an_input_may_not_be_missing():
    with pytest.raises(ValueError, match=r"no column 'flow\[0\]'"):
        polar(panel=PANEL | {"flow[1]": ANGLES, "flow[2]": ANGLES})


def test_sets_of_one_source_must_lack_the_same():
    with pytest.raises(ValueError, match="have 'flow' and others lack it"):
        polar(panel=PANEL).add_data("panel", TUNNEL)
