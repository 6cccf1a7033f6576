"""Published test functions.

References
----------
Dixon and Szegő (1978), Towards Global Optimisation 2: Branin, camel, Goldstein-Price, Hartmann.
Liang et al. (2006), Problem definitions for the CEC 2006 special session: g04, g06, g24.
Hock and Schittkowski (1981), Test Examples for Nonlinear Programming Codes: problems 7 and 71.
"""

import numpy as np

_HARTMANN_SHAPES = {
    3: (
        np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
        np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4,
    ),
    6: (
        np.array(
            [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
        ),
        np.array(
            [
                [1312, 1696, 5569, 124, 8283, 5886],
                [2329, 4135, 8307, 3736, 1004, 9991],
                [2348, 1451, 3522, 2883, 3047, 6650],
                [4047, 8828, 8732, 5743, 1091, 381],
            ]
        )
        / 1e4,
    ),
}


def hartmann(x: np.ndarray, depths: np.ndarray | tuple[float, ...] = (1.0, 1.2, 3.0, 3.2)) -> float:
    sharpness, centres = _HARTMANN_SHAPES[len(x)]
    return -float(np.dot(depths, np.exp(-(sharpness * (x - centres) ** 2).sum(1))))


def forrester(x: np.ndarray) -> float:
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def camel(x: np.ndarray) -> float:
    u, v = x
    return 4 * u**2 - 2.1 * u**4 + u**6 / 3 + u * v - 4 * v**2 + 4 * v**4


def rastrigin(x: np.ndarray, waves: float = 1.0) -> float:
    return float((x**2 + 10 - 10 * np.cos(waves * np.pi * x)).sum())


def rosenbrock(x: np.ndarray, valley: float = 100.0) -> float:
    return float((valley * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def branin(x: np.ndarray, bend: float = 5.1, ripple: float = 10.0) -> float:
    u, v = x
    return (v - bend * (u / (2 * np.pi)) ** 2 + 5 * u / np.pi - 6) ** 2 + ripple * (1 - 0.125 / np.pi) * np.cos(u) + 10


def goldstein_price(x: np.ndarray) -> float:
    u, v = x
    first = 1 + (u + v + 1) ** 2 * (19 - 14 * u + 3 * u**2 - 14 * v + 6 * u * v + 3 * v**2)
    return first * (30 + (2 * u - 3 * v) ** 2 * (18 - 32 * u + 12 * u**2 + 48 * v - 36 * u * v + 27 * v**2))


def beale(x: np.ndarray, constants: tuple[float, ...] = (1.5, 2.25, 2.625)) -> float:
    return sum((c - x[0] + x[0] * x[1] ** power) ** 2 for power, c in enumerate(constants, start=1))


def himmelblau(x: np.ndarray) -> float:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def styblinski_tang(x: np.ndarray) -> float:
    return float((x**4 - 16 * x**2 + 5 * x).sum() / 2)


def levy(x: np.ndarray, waves: float = 10.0) -> float:
    w = (x + 3) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + waves * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()
    return float(np.sin(np.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2))


def currin(x: np.ndarray) -> float:
    u, v = x
    fraction = np.polyval([2300, 1900, 2092, 60], u) / np.polyval([100, 500, 4, 20], u)
    return float(-np.expm1(-0.5 / max(v, 1e-9)) * fraction)


def sasena(x: np.ndarray) -> np.ndarray:
    u, v = x
    smooth = 2 + 0.01 * (v - u**2) ** 2 + (1 - u) ** 2 + 2 * (2 - v) ** 2
    return np.array([smooth + 7 * np.sin(u / 2) * np.sin(0.7 * u * v), np.sin(v - u + np.pi / 8)])


def sellar(x: np.ndarray, sweeps: int) -> list[float]:
    first, second = 0.0, 1.0
    for _ in range(sweeps):
        first = x[0] ** 2 + x[1] + x[2] - 0.2 * second
        second = abs(first) ** 0.5 + x[0] + x[1]
    return [x[2] ** 2 + x[1] + first + np.exp(-second), 3.16 - first, second - 24]


def g04(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return np.array([5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141, u - 92, 20 - w])


def g06(x: np.ndarray) -> np.ndarray:
    u, v = x
    return np.array(
        [
            (u - 10) ** 3 + (v - 20) ** 3,
            1 - ((u - 5) ** 2 + (v - 5) ** 2) / 100,
            ((u - 6) ** 2 + (v - 5) ** 2) / 82.81 - 1,
        ]
    )


def g24(x: np.ndarray) -> np.ndarray:
    u, v = x
    return np.array([-u - v, v - np.polyval([2, -8, 8, 0, 2], u), v - np.polyval([4, -32, 88, -96, 36], u)])


def hs7(x: np.ndarray) -> np.ndarray:
    return np.array([np.log(1 + x[0] ** 2) - x[1], (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4])


def hs71(x: np.ndarray) -> np.ndarray:
    return np.array([x[0] * x[3] * x[:3].sum() + x[2], 1 - x.prod() / 25, (x**2).sum() / 40 - 1])


def cantilever(depths: np.ndarray, exact: bool = True) -> list[float]:
    """Mass and tip deflection of a stepped beam. The cheap one takes each step's moment at its root."""
    ends = np.linspace(1, 0, len(depths) + 1)
    flexibility = ends[:-1] ** 3 - ends[1:] ** 3 if exact else 3 * ends[:-1] ** 2 / len(depths)
    return [float(depths.mean()), float(flexibility @ depths**-3.0) - 1]


def chain(x: np.ndarray, hardening: float = 1.0) -> float:
    """Energy of a chain of hardening springs, least, at zero, on a sine."""
    stretch = x - 0.5 * np.sin(np.linspace(0, 5, len(x)))
    weights = np.geomspace(1, 0.1, len(x))
    return float(weights @ (stretch**2 + 0.3 * hardening * stretch**4) + 0.2 * (np.diff(stretch) ** 2).sum())
