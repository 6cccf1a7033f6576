import pytest
from example_scripts import load_example

example = load_example("multi_response_airfoil")


def test_the_surrogates_optimum_holds_up_and_gains_most_of_what_direct_search_does():
    baseline, predicted, analysed, direct = example.main(["--no-xfoil", "--direct-runs", "60"]).values()
    assert predicted == pytest.approx(analysed, rel=0.05)
    gain, direct_gain = (2 - example.objective(outcome, baseline) for outcome in (analysed, direct))
    assert gain > 0.7 * direct_gain > 0
