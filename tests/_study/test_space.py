import numpy as np
import pytest

from openmdao_mfego._study.space import DesignSpace, Variable

SPACE = DesignSpace(
    [
        Variable("material", choices=["steel", "wood", "glass"]),
        Variable("span", -1.0, 3.0),
        Variable("ribs", 1.5, 5.5, integer=True),
        Variable("fixed", 7.0, 7.0),
        Variable("gauge", choices=[0.8, 1.0, 1.6], ordered=True),
    ]
)


def test_snapping_is_a_projection_that_keeps_the_design():
    points = np.random.default_rng(0).uniform(-0.1, 1.1, (500, SPACE.dimension))
    snapped = SPACE.snap(points)
    np.testing.assert_array_equal(SPACE.snap(snapped), snapped)
    np.testing.assert_array_equal(SPACE.from_unit(snapped), SPACE.from_unit(points))
    np.testing.assert_allclose(SPACE.to_unit(SPACE.from_unit(points)), snapped, atol=1e-15)


def test_every_integer_and_choice_is_equally_likely():
    x = SPACE.from_unit(np.random.default_rng(0).random((12000, SPACE.dimension)))
    for column, values in [(0, [0, 1, 2]), (2, [2, 3, 4, 5]), (4, [0, 1, 2])]:
        found, counts = np.unique(x[:, column], return_counts=True)
        assert found.tolist() == values
        assert counts / len(x) == pytest.approx(1 / len(values), abs=0.02)


def test_categories_are_equally_far_apart():
    a, b, c = SPACE.to_unit(np.array([[k, 0.0, 2, 7, 0] for k in range(3)]))
    assert np.linalg.norm(a - b) == np.linalg.norm(a - c) == np.linalg.norm(b - c) > 0


def test_results_just_outside_the_bounds_inform_but_are_not_inside():
    x = np.array([[0, span, 2, fixed, 0] for span, fixed in [(0, 7), (3.5, 7), (30, 7), (0, 8)]])
    assert SPACE.contains(x).tolist() == [True, False, False, False]
    assert SPACE.informs(x).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lower": 0.2, "upper": 0.8, "integer": True}, "no integer"),
        ({"choices": []}, "at least one"),
        ({"choices": ["a", "a"]}, "only once"),
        ({"choices": "ab"}, "must be a list"),
        ({"choices": [object()]}, "strings, numbers or booleans"),
    ],
)
def test_faulty_variables(fields, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Variable("v", **fields)
