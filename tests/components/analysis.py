"""Run one component or group, for the tests beside this file."""

from pathlib import Path

import numpy as np
import openmdao.api as om
from openmdao.utils.assert_utils import assert_check_partials

from openmdao_mfego.components import naca4


def analyse(system, **inputs):
    prob = om.Problem()
    prob.model.add_subsystem("system", system, promotes=["*"])
    prob.setup(force_alloc_complex=True)
    return rerun(prob, **inputs)


def rerun(prob, **inputs):
    for name, value in inputs.items():
        prob[name] = value
    prob.run_model()
    return prob


def forces(prob):
    return np.array([prob[name].item() for name in ("cl", "cd", "cm")])


def check_partials(prob, atol=1e-6, rtol=1e-4, **how):
    """By default compare with differences, which would expose an operation that drops the complex step."""
    found = prob.check_partials(**(how or {"form": "central", "step": 1e-7}), out_stream=None)
    assert_check_partials(found, atol=atol, rtol=rtol)


def shell_program(name, body):
    """Write a shell script that stands in for an external program, and return its path."""
    path = Path(name).absolute()
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def parabolic_arc(camber, num_points=161):
    x = naca4("0012", num_points)[:, 0]
    return np.column_stack([x, 4 * camber * x * (1 - x)])
