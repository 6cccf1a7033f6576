"""The overlapping coefficient of two normal distributions."""

import numpy as np
from scipy.special import ndtr

from openmdao_mfego.arrays import Floats


def overlap(mean_a: Floats, variance_a: Floats, mean_b: Floats, variance_b: Floats) -> Floats:
    """The area under the lower of the two densities, from 0 to 1, element by element.

    References
    ----------
    Park, dissertation, 2019, eq. 2.18.
    """
    wide = np.maximum(np.maximum(variance_a, variance_b), 1e-300)
    narrow = np.maximum(np.minimum(variance_a, variance_b), 1e-300)
    # In these units the wide density is N(0, 1) and the narrow one N(gap, ratio).
    ratio = np.maximum(narrow / wide, 1e-30)
    gap = np.minimum(np.abs(mean_a - mean_b) / np.sqrt(wide), 100.0)
    width, log_ratio = np.sqrt(ratio), np.log(ratio)
    root = width * np.sqrt(gap**2 - (1.0 - ratio) * log_ratio)
    # The narrow density is the higher between the two crossings. Equal widths send one of them to infinity.
    near = (gap**2 + ratio * log_ratio) / np.maximum(gap + root, 1e-300)
    far = np.where(ratio < 1.0, (gap + root) / np.maximum(1.0 - ratio, 1e-17), np.inf)
    area = ndtr((near - gap) / width) + ndtr((gap - far) / width) + ndtr(-near) - ndtr(-far)
    return np.clip(area, 0.0, 1.0)
