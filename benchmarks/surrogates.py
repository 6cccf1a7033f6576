"""Error, 95 % interval coverage and fit time of the surrogates, beside SMT's KRG and MFK.

    python benchmarks/surrogates.py [suite ...]            our models, beside the stored results of SMT's
    python benchmarks/surrogates.py --fresh [suite ...]    SMT's too, whose results are then stored

The suite `speed` is a ratio of times, so it always runs both. `mf2-2` and its like have that many top samples.
They, `mf2` and `speed` need: pip install mf2 'setuptools<80'
"""

import time
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
import surrogates_problems as problems
from bookkeeping import header, load, parser_for, row, store
from scipy.stats import gmean
from smt.applications import MFK
from smt.surrogate_models import KRG
from threadpoolctl import threadpool_limits

from openmdao_mfego import surrogates

STORED = "surrogates_peers"
MODELS = {
    "KRG": partial(KRG, print_global=False),
    "MFK": partial(MFK, print_global=False),
    "MFK Matérn": partial(MFK, print_global=False, corr="matern32", eval_noise=True),
    "CoKriging": surrogates.CoKriging,
    "Calibrated": surrogates.CalibratedKriging,
    "Fused": surrogates.FusedKriging,
    "Hybrid": surrogates.HybridRBFKriging,
    "Markov": surrogates.MarkovFieldRegression,
    "RC-MRK": surrogates.SeparableMultiResponseKriging,
    "FEC-MRK": surrogates.NonseparableMultiResponseKriging,
    "FEC-MRK iterative": partial(surrogates.NonseparableMultiResponseKriging, fitting="iterative"),
}
PEERS = ("KRG", "MFK", "MFK Matérn")
MULTI_FIDELITY = ["KRG", "MFK", "CoKriging", "Calibrated", "Fused", "Hybrid", "Markov"]
# Suite -> its cases, its models, and its measure of error.
SUITES = {
    "mf2": (problems.mf2_suite, MULTI_FIDELITY, "relative RMSE"),
    **{f"mf2-{n}": (partial(problems.few_suite, n), ["CoKriging"], "relative RMSE") for n in (2, 3, 5)},
    "park": (problems.park_suite, ["KRG", "CoKriging", "RC-MRK", "FEC-MRK", "FEC-MRK iterative"], "relative RMSE"),
    "korondi": (problems.korondi_suite, [*MULTI_FIDELITY[:2], "MFK Matérn", *MULTI_FIDELITY[2:]], "mean error"),
    "forrester": (problems.forrester_suite, MULTI_FIDELITY, "mean error"),
    "speed": (problems.speed_suite, ["MFK", "CoKriging"], "relative RMSE"),
}


def measure(name: str, case: problems.Case, measure_of_error: str) -> list[float] | None:
    """Error, coverage and CPU seconds of the fit, or None if the model does not apply."""
    if (name.startswith("MFK") and len(case.levels) == 1) or (
        name == "Markov" and case.x.shape[1] > MODELS[name].max_inputs
    ):
        return None
    levels = case.levels[-1:] if name == "KRG" else case.levels
    means, variances, seconds = [], [], 0.0
    for columns in [[j] for j in range(case.y.shape[1])] if name in PEERS else [slice(None)]:
        model = MODELS[name]()
        for level, (x, y) in zip([*range(len(levels) - 1), None], levels, strict=True):
            model.set_training_values(x, y[:, columns], name=level)
        start = time.process_time()
        model.train()
        seconds += time.process_time() - start
        means.append(model.predict_values(case.x))
        variances.append(np.maximum(model.predict_variances(case.x), 0.0))
    errors = np.abs(np.hstack(means) - case.y)
    relative = np.sqrt((errors**2).mean(0)) / case.y.std(0)
    error = errors.mean() if measure_of_error == "mean error" else relative.mean()
    coverage = (errors <= 1.96 * np.sqrt(np.hstack(variances))).mean()
    return [float(f"{value:.4g}") for value in (error, coverage, seconds)]


def run(suite: str, stored: dict, fresh: bool, models: list[str]) -> None:
    cases, names, measure_of_error = SUITES[suite]
    names = [name for name in names if name in models]
    results: dict = defaultdict(lambda: defaultdict(list))
    for case in cases():
        for name in names:
            key = f"{suite} | {case.problem} | {case.seed} | {name}"
            if name not in PEERS or suite == "speed":
                outcome = measure(name, case, measure_of_error)
            else:
                if fresh or key not in stored:
                    stored[key] = measure(name, case, measure_of_error)
                outcome = stored[key]
            if outcome:
                results[case.problem][name].append(outcome)
    report(suite, names, results)


def report(suite: str, names: list[str], results: dict) -> None:
    def show(label: str, cells: list[str]) -> None:
        print(row([label, *cells]))

    measure_of_error = SUITES[suite][2]
    print(header([f"{suite}: {measure_of_error}", *names]))
    for problem, outcomes in results.items():
        show(problem, [f"{np.mean(outcomes[name], 0)[0]:.2g}" if outcomes[name] else "–" for name in names])
    pooled = {name: np.array([o for outcomes in results.values() for o in outcomes[name]]) for name in names}
    complete = {name: all(outcomes[name] for outcomes in results.values()) for name in names}
    if suite.startswith(("mf2", "park")):
        show("Geometric mean of all fits", [f"{gmean(pooled[n][:, 0]):.2g}" if complete[n] else "–" for n in names])
    show("Coverage of the 95 % interval", [f"{pooled[name][:, 1].mean():.0%}" for name in names])
    show("Mean fit, CPU s", [f"{pooled[name][:, 2].mean():.2f}" for name in names])
    if suite == "park":
        show("Longest fit, CPU s", [f"{pooled[name][:, 2].max():.2f}" for name in names])
    if suite == "speed" and len(names) == 2:
        error, _, seconds = pooled["MFK"].mean(0) / pooled["CoKriging"].mean(0)
        print(f"\nMFK takes {seconds:.0f} times as long as CoKriging, for {error:.2f} times the error.")
    print(flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("suites", nargs="*", metavar="suite", help=f"any of {', '.join(SUITES)}; default: all")
    parser.add_argument("--fresh", action="store_true", help="run SMT's models too, and store their results")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS), help="default: all")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {unknown.pop()}; choose from {', '.join(SUITES)}")
    stored = load(STORED)
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for suite in arguments.suites or SUITES:
            run(suite, stored, arguments.fresh, arguments.models)
            store(STORED, stored)


if __name__ == "__main__":
    main()
