import numpy as np

from openmdao_mfego.components.rotor.roots import nearest_root


def test_smooth_flat_and_broken_functions_are_solved_to_the_last_digits():
    roots = np.linspace(0.01, 0.99, 50)
    for shape in (np.sinh, np.cbrt, np.sign, lambda x: x**9):
        found = nearest_root(lambda x, shape=shape: shape(x - roots), np.zeros(50), np.ones(50))
        np.testing.assert_allclose(found, roots, atol=1e-14, rtol=0)


def test_the_root_nearest_the_start_is_taken_and_none_is_nan():
    found = nearest_root(lambda x: np.cos(10 * x), np.zeros(3), np.array([1, -1, 0.1]))
    np.testing.assert_allclose(found, [np.pi / 20, -np.pi / 20, np.nan])
