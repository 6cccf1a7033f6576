import moocore
import numpy as np
import pytest
from chosen_samples import samples_of, situation_of

from openmdao_mfego._search.acquisition.hypervolume import reference_point
from openmdao_mfego.methods import LowerBoundHypervolume


@pytest.mark.parametrize("alpha", [0.0, 2.0])
def test_the_design_adds_most_hypervolume_at_its_lower_bound(alpha):
    samples = samples_of(lambda x, level: [np.sin(7 * x[0]), np.cos(9 * x[0])], [[0, 0.3, 0.4, 0.8, 1]], n_objectives=2)
    situation, grid = situation_of(samples), np.linspace(0, 1, 1001)[:, None]
    mean, variance, _, _ = situation.posterior.predict(grid)
    reference = reference_point(situation)
    volumes = [moocore.hypervolume(np.vstack([samples.y, f]), ref=reference) for f in mean - alpha * np.sqrt(variance)]
    gains = np.array(volumes) - moocore.hypervolume(samples.y, ref=reference)
    shortlist = LowerBoundHypervolume(alpha=alpha).shortlist(situation)
    assert shortlist.points[0] == pytest.approx(grid[gains.argmax()], abs=3e-3)
    assert np.exp(shortlist.values[0]) == pytest.approx(gains.max(), rel=0.01)
