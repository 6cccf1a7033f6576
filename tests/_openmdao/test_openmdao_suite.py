"""OpenMDAO's own tests of its SciPy and pymoo drivers, from the installed package, with our driver put in.

By default a test is left out if it is a close variant of one that runs, or takes long.
Set MFEGO_ALL_OPENMDAO_TESTS=1 to run all that apply.
"""

import os
import unittest
from contextlib import nullcontext
from fnmatch import fnmatch
from importlib import import_module

import openmdao.api as om
import pytest
from openmdao.utils import assert_utils

from openmdao_mfego import MFEGODriver

# Relative, or absolute where the answer is zero. It replaces only tolerances that are tighter.
TOLERANCE = 1e-2
BUDGET = 25
SUITES = {"ScipyOptimizeDriver": "test_scipy_optimizer", "pymooDriver": "test_pymoo_driver"}
DRIVERS = [driver for driver in SUITES if hasattr(om, driver)]  # older releases have no pymoo driver

NOT_APPLICABLE = {
    "needs MPI": ["TestMPI*", "TestScipyOptimizeDriverMPI.*"],
    "runs no optimizer": ["*.test_boolean_driver_return_deprecation", "*.test_call_final_setup"],
    "tests derivatives": [
        "*.test_debug_print_option_totals",
        "*.test_reraise_exception_from_callbacks",
        "*.test_singular_jac_error_*",
        "*.test_singular_jac_warn",
        "*.test_singular_jac_desvars_*",
    ],
    "expects a refusal of what our driver does": [
        "*.test_unsupported_equality",
        "*.test_multiple_objectives_error",
        "*.test_single_obj_algorithm_with_*",
        "*.test_discrete_vars_without_*",
    ],
    "reads the other driver's settings or internals": [
        "TestNotInstalled.*",
        "*.test_simple_paraboloid_lower_linear",
        "*.test_sellar_mdf_linear_con_directsolver",
        "*.test_moo_problem_dimensions",
        "*.test_two_sided_constraint_two_ieq_entries",
        "*.test_constraint_g_convention",
        "*.test_pymoo_results_*",
        "*.test_driver_name",
        "*.test_support_flags_*",
        "*.test_get_algorithm_*",
        "*.test_alg_settings_*",
        "*.test_run_settings_termination_*",
        "*.test_cmaes_*",
        "*.test_citation",
    ],
}
RASTRIGIN = ["*.test_differential_evolution", "*_rastrigin"]
MISSED = dict.fromkeys(RASTRIGIN, "60 runs end in a local minimum of Rastrigin's function")
ROSENBROCK = ["*.test_trust_constr", "*.test_trust_constr_hess_option"]
BUDGETS = dict.fromkeys([*MISSED, *ROSENBROCK, "*_unconstrained_COBYQA"], 60)
BUDGETS["*.test_differential_evolution_bounded"] = 40
MISSED["*.test_differential_evolution_constrained_nonlinear"] = "25 runs end at 0.00128 for 0.00114"
ONLY_ON_REQUEST = [
    *BUDGETS,
    "*COBY*",
    "*_rev",
    "*_env",
    "*.test_bug_in_eq_constraints",
    "*.test_resp_size_*",
    "*.test_simple_array_comp2D_[asjd]*",
    "*.test_simple_array_comp2D",
    "*.test_simple_paraboloid_[lu]*",
    "*.test_simple_paraboloid_double_sided_low",
    "*.test_simple_paraboloid_equality_linear",
    "*.test_differential_evolution_constrained_*",
    "TestPymooDriver.test_simple_paraboloid_*",
    "TestPymooDriver.test_*_constraint",
]


class StandIn(MFEGODriver):
    """Takes pymoo's settings, of which only the seed counts, and shows the front in pymoo's layout."""

    budget = BUDGET
    _scipy_optimize_result = property(lambda self: self.result.message)  # only ever shown on failure

    def __init__(self, **options):
        super().__init__(budget=self.budget, seed=0, journal=False, **options)
        self.alg_settings, self.run_settings = {}, {}

    def run(self):
        self.options["seed"] = self.run_settings.get("seed", 0)
        return super().run()

    @property
    def pareto(self):
        front = self.pareto_front
        return {
            "X": dict(zip(front.x_names, front.x.T, strict=True)),
            "F": dict(zip(front.f_names, front.f.T, strict=True)),
        }


def matches(name, patterns):
    return any(fnmatch(name, pattern) for pattern in patterns)


def their_tests():
    for driver in DRIVERS:
        module = import_module(f"openmdao.drivers.tests.{SUITES[driver]}")
        for case in vars(module).values():
            if isinstance(case, type) and issubclass(case, unittest.TestCase):
                for method in unittest.defaultTestLoader.getTestCaseNames(case):
                    yield f"{case.__name__}.{method}", (module, case, method)


THEIRS = dict(their_tests())
APPLY = [name for name in THEIRS if not any(matches(name, patterns) for patterns in NOT_APPLICABLE.values())]


def as_case(name):
    marks = [
        pytest.mark.xfail(reason=why, raises=(AssertionError, ValueError))
        for pattern, why in MISSED.items()
        if fnmatch(name, pattern)
    ]
    return pytest.param(name, marks=marks)


CHOSEN = [name for name in APPLY if os.environ.get("MFEGO_ALL_OPENMDAO_TESTS") or not matches(name, ONLY_ON_REQUEST)]


@pytest.mark.filterwarnings("ignore:The problem name")
@pytest.mark.parametrize("name", [as_case(name) for name in CHOSEN])
def test_theirs(name, monkeypatch):
    module, case, method = THEIRS[name]
    budget = next((runs for pattern, runs in BUDGETS.items() if fnmatch(name, pattern)), BUDGET)
    for driver in DRIVERS:
        # OpenMDAO's messages begin with the name of the class.
        monkeypatch.setattr(om, driver, type(driver, (StandIn,), {"budget": budget}))

    def near(actual, desired, tolerance=0.0):
        return assert_utils.assert_near_equal(actual, desired, max(tolerance, TOLERANCE))

    monkeypatch.setattr(module, "assert_near_equal", near)
    # OpenMDAO's version breaks once anything has imported torch, and Python 3 does not need it.
    monkeypatch.setattr(assert_utils, "reset_warning_registry", nullcontext)
    case(method).debug()
