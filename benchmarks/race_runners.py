"""The optimizers in the race, each with its own defaults, behind one meter."""

from collections.abc import Callable
from functools import partial

import numpy as np
import race_local
from race_meter import Meter


def mfego(
    meter: Meter, seed: int, cheap_sources: bool = True, adjoint: bool = False, cheap_adjoint: bool = False
) -> None:
    """With `adjoint` every level has Jacobians, and with `cheap_adjoint` all but the reference."""
    import openmdao.api as om

    from openmdao_mfego import MFEGODriver

    problem = meter.problem

    class Analysis(om.ExplicitComponent):
        def setup(self) -> None:
            self.add_input("x", problem.start(seed))
            self.add_discrete_input("level", meter.top)
            self.add_output("y", shape=meter.n_responses)
            if adjoint or cheap_adjoint:
                self.declare_partials("y", "x")

        def compute(self, inputs: dict, outputs: dict, discrete_inputs: dict, discrete_outputs: dict) -> None:
            outputs["y"] = meter(inputs["x"], discrete_inputs["level"])

        def compute_partials(self, inputs: dict, partials: dict, discrete_inputs: dict) -> None:
            partials["y", "x"] = meter.jacobian(inputs["x"], discrete_inputs["level"])

    prob = om.Problem(driver=MFEGODriver(budget=problem.budget, seed=seed, disp=False, journal=False), reports=False)
    prob.model.add_subsystem("analysis", Analysis(), promotes=["*"])
    prob.model.add_design_var("x", lower=meter.lower, upper=meter.upper)
    prob.model.add_objective("y", index=0)
    for i in range(1, meter.n_responses):
        limit = {"upper": 0.0} if i <= problem.n_constraints else {"equals": 0.0}
        prob.model.add_constraint("y", indices=[i], alias=f"g{i}", **limit)
    for level, cost in enumerate(problem.costs if cheap_sources else []):
        derivatives = {"gradient_cost": cost} if adjoint or (cheap_adjoint and level < meter.top) else {}
        prob.driver.add_fidelity(f"level {level}", cost=cost, inputs={"level": level}, **derivatives)
    prob.setup()
    prob.run_driver()


def _ask_and_tell(meter: Meter, first: np.ndarray, suggest: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
    """Drive a single-fidelity peer in the unit cube.

    The peers take neither failures nor equalities this way. So, as their users would, a failure is told as
    the worst value seen, and an equality as two inequalities.
    """
    points, results = list(first), []
    while True:
        results += [meter(meter.lower + u * (meter.upper - meter.lower)) for u in points[len(results) :]]
        y = np.array(results)
        y = np.where(np.isnan(y), np.nan_to_num(np.fmax.reduce(y)), y)
        equalities = y[:, 1 + meter.problem.n_constraints :]
        y = np.hstack([y[:, : 1 + meter.problem.n_constraints], equalities - 5e-4, -equalities - 5e-4])
        points.append(np.clip(suggest(np.array(points), y), 0.0, 1.0))


def _n_initial(meter: Meter) -> int:
    return max(5, len(meter.lower) + 1)


def egobox(meter: Meter, seed: int) -> None:
    import egobox as egx

    cube = [[0.0, 1.0]] * len(meter.lower)
    egor = egx.Egor(cube, n_cstr=meter.problem.n_constraints + 2 * meter.problem.n_equalities)
    first = egx.lhs(np.array(cube), _n_initial(meter), seed=seed)
    _ask_and_tell(meter, first, lambda x, y: egor.suggest(x, y, seed=seed + len(x))[0])


def botorch(meter: Meter, seed: int) -> None:
    """SingleTaskGP without noise, and analytic log expected improvement."""
    import torch
    from botorch.acquisition.analytic import LogConstrainedExpectedImprovement, LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def suggest(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        noise = np.broadcast_to(1e-6 * y.var(0, ddof=1), y.shape)
        model = SingleTaskGP(torch.tensor(x), torch.tensor(y), torch.tensor(noise))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        best = y[(y[:, 1:] <= 1e-3).all(1), 0].min(initial=y[:, 0].max())
        limits = dict.fromkeys(range(1, y.shape[1]), (None, 0.0))
        if limits:
            criterion = LogConstrainedExpectedImprovement(model, best, 0, limits, maximize=False)
        else:
            criterion = LogExpectedImprovement(model, best, maximize=False)
        cube = torch.tensor(np.outer([0.0, 1.0], np.ones(x.shape[1])))
        return optimize_acqf(criterion, cube, q=1, num_restarts=10, raw_samples=512)[0][0].numpy()

    torch.manual_seed(seed)
    sobol = torch.quasirandom.SobolEngine(len(meter.lower), scramble=True, seed=seed)
    _ask_and_tell(meter, sobol.draw(_n_initial(meter), dtype=torch.double).numpy(), suggest)


def botorch_mf(meter: Meter, seed: int) -> None:
    """SingleTaskMultiFidelityGP and max-value entropy search per unit of cost, on all levels, without constraints.

    That criterion never proposes the predicted optimum, so every fifth run is spent on it.
    """
    import torch
    from botorch.acquisition import PosteriorMean
    from botorch.acquisition.cost_aware import InverseCostWeightedUtility
    from botorch.acquisition.max_value_entropy_search import qMultiFidelityLowerBoundMaxValueEntropy
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskMultiFidelityGP
    from botorch.models.deterministic import GenericDeterministicModel
    from botorch.optim import optimize_acqf, optimize_acqf_mixed
    from gpytorch.mlls import ExactMarginalLogLikelihood

    # A point is a design in the unit cube, and then its level as a fraction of the reference's.
    n, top, costs = len(meter.lower), meter.top, torch.tensor(meter.problem.costs, dtype=torch.double)
    price = InverseCostWeightedUtility(GenericDeterministicModel(lambda v: costs[(top * v[..., n:]).round().long()]))
    cube = torch.tensor(np.outer([0.0, 1.0], np.ones(n + 1)))
    effort = {"q": 1, "num_restarts": 4, "raw_samples": 256, "options": {"maxiter": 50}}

    def at_reference(v: torch.Tensor) -> torch.Tensor:
        return torch.cat([v[..., :n], torch.ones_like(v[..., n:])], dim=-1)

    torch.manual_seed(seed)
    designs = torch.quasirandom.SobolEngine(n, scramble=True, seed=seed).draw(5 * n + 3).double().numpy()
    points = [np.append(u, 0.0) for u in designs] + [np.append(u, 1.0) for u in designs[: n + 1]]
    while True:
        gains = -np.array([meter(meter.lower + v[:n] * (meter.upper - meter.lower), round(top * v[n])) for v in points])
        noise = np.full(gains.shape, 1e-6 * gains.var(ddof=1))
        model = SingleTaskMultiFidelityGP(*map(torch.tensor, (np.array(points), gains, noise)), data_fidelities=[n])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(points) % 5:
            criterion = qMultiFidelityLowerBoundMaxValueEntropy(
                model, torch.rand(500, n + 1).double(), cost_aware_utility=price, project=at_reference
            )
            levels = [{n: level / top} for level in range(top + 1)]
            chosen, _ = optimize_acqf_mixed(criterion, cube, fixed_features_list=levels, **effort)
        else:
            chosen, _ = optimize_acqf(PosteriorMean(model), cube, fixed_features={n: 1.0}, **effort)
        points.append(chosen[0].numpy())


def smt_optim(meter: Meter, seed: int) -> None:
    """MFSEGO, on all levels."""
    from smt_optim import minimize

    def response(i: int) -> list[Callable[[np.ndarray], float]]:
        return [lambda x, level=level: meter(x, level)[i] for level in range(meter.top + 1)]

    limits = [{"upper": 0.0}] * meter.problem.n_constraints + [{"equal": 0.0}] * meter.problem.n_equalities
    minimize(
        response(0),
        np.column_stack([meter.lower, meter.upper]),
        constraints=[{"fun": response(i), **limit} for i, limit in enumerate(limits, start=1)],
        method="mfsego",
        costs=meter.problem.costs,
        max_iter=1000,
        verbose=False,
        driver_kwargs={"seed": seed},
    )


# Each runner, and the module that it must have loaded before its clock starts.
RUNNERS = {
    "mfego": (mfego, "openmdao_mfego"),
    "mfego_single": (partial(mfego, cheap_sources=False), "openmdao_mfego"),
    "mfego_adjoint": (partial(mfego, adjoint=True), "openmdao_mfego"),
    "mfego_cheap_adjoint": (partial(mfego, cheap_adjoint=True), "openmdao_mfego"),
    "egobox": (egobox, "egobox"),
    "botorch": (botorch, "botorch"),
    "smt_optim": (smt_optim, "smt_optim"),
    "botorch_mf": (botorch_mf, "botorch"),
    "slsqp": (race_local.slsqp, "scipy"),
    "cobyqa": (race_local.cobyqa, "scipy"),
    "two_stage": (race_local.two_stage, "scipy"),
    "ammo": (race_local.ammo, "scipy"),
    "slsqp_adjoint": (partial(race_local.slsqp, adjoint=True), "scipy"),
    "ammo_adjoint": (partial(race_local.ammo, adjoint=True), "scipy"),
    "ipopt_adjoint": (race_local.ipopt_adjoint, "pyoptsparse"),
}
