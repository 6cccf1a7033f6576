import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "multi_response_airfoil.py"


def test_the_surrogates_optimum_holds_up_and_gains_most_of_what_direct_search_does():
    example = runpy.run_path(str(EXAMPLE))
    baseline, predicted, analysed, direct = example["main"](["--no-xfoil", "--direct-runs", "60"]).values()
    assert predicted == pytest.approx(analysed, rel=0.05)
    gain, direct_gain = (2 - example["objective"](outcome, baseline) for outcome in (analysed, direct))
    assert gain > 0.7 * direct_gain > 0
