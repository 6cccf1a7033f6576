import pytest
from example_scripts import load_example

example = load_example("multi_response_airfoil")


def test_the_surrogates_optimum_holds_up_and_the_driver_matches_direct_search():
    baseline, predicted, analysed, direct, driven = example.main(["--no-xfoil", "--direct-runs", "60"]).values()
    assert predicted == pytest.approx(analysed, rel=0.05)
    gain, direct_gain, driver_gain = (2 - example.objective(each, baseline) for each in (analysed, direct, driven))
    assert gain > 0.7 * direct_gain > 0
    assert driver_gain > 0.99 * direct_gain
