"""Korondi's cases under uncertainty, against one fidelity (TU0, TMU0) and against the truth by quadrature.

    python benchmarks/uncertainty.py --seeds 5    # make the runs that are not stored, and print the table
    python benchmarks/uncertainty.py --afresh     # measure again

Every run of the model is charged. A design is scored by its true risks, whatever the search believed of it.
"""

import os
from functools import cache

import moocore
import numpy as np
from bookkeeping import header, load, parser_for, row, store
from scipy import stats
from scipy.optimize import minimize_scalar

from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems import korondi

RESULTS = "uncertainty"
# The lowest budgets of tables 5.4 and 5.6.
BUDGETS = {f"TU{k}": 2000 for k in range(4)} | {f"TMU{k}": 6000 for k in range(4)}


@cache
def tail_table(n_uncertain: int) -> tuple[Floats, Floats]:
    """The superquantile of equation 5.16 against its rate, by the midpoint rule over the positive orthant."""
    steps = {1: 200_000, 2: 600}[n_uncertain]
    u = (np.arange(steps) + 0.5) * 7.0 / steps
    weights = stats.norm.pdf(u) / stats.norm.pdf(u).sum()
    weights = weights if n_uncertain == 1 else np.outer(weights, weights).ravel()
    rates, risks = np.linspace(0.0, 0.7, 36), []
    for rate in rates:
        term = 0.5 * np.cosh(rate * u)
        term = term if n_uncertain == 1 else np.add.outer(term, term).ravel()
        order = np.argsort(-term)
        risks.append(np.diff(np.minimum(np.cumsum(weights[order]), 0.05), prepend=0.0) @ term[order] / 0.05)
    return rates, np.array(risks)


def true_risks(x: Floats) -> Floats:
    """(m, n_objectives) for designs (m, d). Both families have as many uncertain inputs as design variables."""
    d = x.shape[1]
    exact = (korondi.rastrigin if d == 1 else korondi.dtlz3)().levels["high"].function
    rate = 0.1 * np.pi * (2 - (1 - np.abs(x - 0.4)).sum(1))
    tail = np.polynomial.Chebyshev.fit(*tail_table(d), 10)(rate)
    return np.array([np.ravel(exact(each)) for each in x]) + tail[:, None]


@cache
def true_optimum() -> tuple[float, float]:
    grid = np.linspace(0, 1, 2001)
    near = grid[true_risks(grid[:, None]).argmin()]
    found = minimize_scalar(lambda x: true_risks(np.array([[x]])).item(), bounds=(near - 1e-3, near + 1e-3))
    return float(found.x), float(found.fun)


@cache
def true_front() -> Floats:
    """100 points of it, as in the dissertation."""
    second = np.add.outer([0.3, 0.4, 0.5, 0.6], np.linspace(-1e-3, 1e-3, 9)).ravel()
    risks = true_risks(np.stack(np.meshgrid(np.linspace(0, 1, 400), second), -1).reshape(-1, 2))
    front = risks[moocore.is_nondominated(risks)]
    front = front[np.argsort(front[:, 0])]
    length = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(front, axis=0), axis=1))]
    return front[np.searchsorted(length, np.linspace(0, length[-1], 100))]


def trial(case: str, seed: int) -> dict[str, float]:
    prob = korondi.case(case, seed).problem(budget=BUDGETS[case], seed=seed, disp=False, journal=False).setup()
    result, front = prob.run_driver(), prob.driver.pareto_front
    truth = true_risks(front.x)
    miss = truth.item() - true_optimum()[1] if case.startswith("TU") else moocore.igd(truth, ref=true_front())
    believed = np.abs(front.f / truth - 1).max()
    return {"miss": float(miss), "risk_error": float(believed), "cost": result.cost, "low": 0, **result.runs}


def table(results: dict[str, dict[str, dict[str, float]]]) -> str:
    titles = ["Case", "Seeds", "Expensive runs", "Cheap runs", "Miss: median", "Miss: worst", "Error of the risk"]
    lines = [header(titles)]
    for case in (case for case in BUDGETS if results.get(case)):
        column = {key: [run[key] for run in results[case].values()] for key in ("high", "low", "miss", "risk_error")}
        cells = [case, len(results[case]), *(f"{np.mean(column[key]):.0f}" for key in ("high", "low"))]
        cells += [f"{np.median(column['miss']):.2g}", f"{max(column['miss']):.2g}"]
        lines.append(row([*cells, f"{100 * max(column['risk_error']):.3f} %"]))
    return "\n".join(lines)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cases", nargs="+", choices=list(BUDGETS), default=list(BUDGETS))
    parser.add_argument("--afresh", action="store_true", help="discard what is stored for these cases")
    arguments = parser.parse_args()
    os.environ["OPENMDAO_REPORTS"] = "0"
    results = load(RESULTS)
    results |= {case: {} for case in arguments.cases if arguments.afresh or case not in results}
    for seed in range(arguments.seeds):
        for case in (case for case in arguments.cases if str(seed) not in results[case]):
            results[case][str(seed)] = trial(case, seed)
            store(RESULTS, results)
    print("True optimum of TU: x = {:.5f}, risk {:.5f}".format(*true_optimum()))
    print(table(results))


if __name__ == "__main__":
    main()
