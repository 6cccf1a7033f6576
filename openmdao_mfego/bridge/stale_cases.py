"""Find the failed runs among recorded cases.

DOEDriver records a run that raised as a success, with the outputs that the run before it left behind.
"""

from collections.abc import Sequence

import numpy as np

from openmdao_mfego.arrays import Bools


def repeats(output: np.ndarray) -> Bools:
    """(cases,): whether an output (cases, size) is exactly what it was before; at first, OpenMDAO's default of 1."""
    return np.asarray((output == np.vstack([np.ones_like(output[:1]), output[:-1]])).all(1))


def stale_cases(designs: Sequence[np.ndarray], responses: Sequence[np.ndarray]) -> Bools:
    """(cases,): whether a response stood still through a move of variables that is seen to change it elsewhere."""
    x = np.hstack(designs)
    moved = np.vstack([np.ones_like(x[:1], bool), x[1:] != x[:-1]])
    stale = np.zeros(len(x), bool)
    for response in responses:
        still = repeats(response)
        effective = np.unique(moved[1:][~still[1:] & moved[1:].any(1)], axis=0)
        for case in np.flatnonzero(still):
            stale[case] |= (effective <= moved[case]).all(1).any()
    return stale
