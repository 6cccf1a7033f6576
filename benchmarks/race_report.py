"""Tables and a plot of the race's stored runs."""

import json
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from race_problems import Problem

Runs = dict[tuple[str, str], list[dict]]  # by (runner, problem)

SINGLE_FIDELITY_PEERS = ("egobox", "botorch", "slsqp", "cobyqa")
VALUE_PEERS = (*SINGLE_FIDELITY_PEERS, "smt_optim", "botorch_mf", "two_stage", "ammo")
PEERS = (*VALUE_PEERS, "slsqp_adjoint", "ammo_adjoint", "ipopt_adjoint")
# Each of our runners is set against the peers that are given no more than it is.
RIVALS = {
    "mfego": VALUE_PEERS,
    "mfego_single": SINGLE_FIDELITY_PEERS,
    "mfego_adjoint": PEERS,
    "mfego_cheap_adjoint": VALUE_PEERS,
}
OURS = tuple(RIVALS)


def load(path: Path) -> Runs:
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    runs = defaultdict(list)
    for row in {(row["runner"], row["problem"], row["seed"]): row for row in rows}.values():
        runs[row["runner"], row["problem"]].append(row)
    return runs


def median_cost(problem: Problem, rows: list[dict]) -> float | None:
    """A miss counts as the budget. Where half the runs ran out of CPU time, the cost is unknown."""
    if 2 * sum(row["ending"] == "time" for row in rows) >= len(rows):
        return None
    return _median_score(problem, rows)


def _median_score(problem: Problem, rows: list[dict]) -> float:
    return median(row["cost"] if row["ending"] == "target" else problem.budget for row in rows)


def print_tables(problems: list[Problem], runs: Runs) -> None:
    """Every runner's median cost; for each of ours, that cost over the best peer's; and CPU times."""
    runners = [runner for runner in (*OURS, *PEERS) if any(runs[runner, p.name] for p in problems)]
    costs = {(runner, p.name): median_cost(p, runs[runner, p.name]) for runner in (*OURS, *PEERS) for p in problems}
    cells = {key: _cell(cost, runs[key]) for key, cost in costs.items()}
    _print_table(["Problem", *runners], [[p.name, *(cells[runner, p.name] for runner in runners)] for p in problems])
    for ours in (runner for runner in OURS if runner in runners):
        lines, ratios = [], []
        for problem in problems:
            name = problem.name
            known = [(costs[peer, name], peer) for peer in RIVALS[ours] if costs[peer, name]]
            if known and runs[ours, name]:
                best, peer = min(known)
                # A peer that was cut off is left out, but our own cut-off runs count as misses.
                ratios.append(_median_score(problem, runs[ours, name]) / best)
                lines.append([name, cells[ours, name], f"{best:.1f}, `{peer}`", f"{ratios[-1]:.2f}"])
        if ratios:
            lines.append(["Geometric mean", "", "", f"**{geometric_mean(ratios):.2f}**"])
            _print_table(["Problem", ours, "Best peer", "Ratio"], lines)

    for runner in runners:
        endings = [row["ending"] for problem in problems for row in runs[runner, problem.name]]
        for crash in sorted({ending for ending in endings if ending.startswith("crash")}):
            print(f"\n{runner}, {endings.count(crash)} times, {crash}")
    print("\nCPU milliseconds a model call, and CPU seconds a run:")
    for runner in runners:
        rows = [row for problem in problems for row in runs[runner, problem.name] if "cpu" in row]
        if rows:
            seconds, calls = sum(row["cpu"] for row in rows), sum(sum(row["calls"]) for row in rows)
            print(f"  {runner}: {1e3 * seconds / max(calls, 1):.1f}, {seconds / len(rows):.1f}")


def _print_table(columns: list[str], lines: list[list[str]]) -> None:
    print("", *(f"| {' | '.join(line)} |" for line in [columns, ["---"] * len(columns), *lines]), sep="\n")


def _cell(cost: float | None, rows: list[dict]) -> str:
    if cost is None:
        return "cut off" if rows else ""
    return f"{cost:.1f} ({sum(row['ending'] == 'target' for row in rows)}/{len(rows)})"


def draw_progress(problems: list[Problem], runs: Runs, path: Path) -> None:
    """The median distance of the best verified value from the optimum, in units of the tolerance."""
    from matplotlib.figure import Figure

    columns = min(5, len(problems))
    n_rows = -(-len(problems) // columns)
    figure = Figure(figsize=(2.5 * columns, 2.4 * n_rows + 0.6), layout="constrained")
    curves = {}
    for axes, problem in zip(figure.subplots(n_rows, columns, squeeze=False).flat, problems, strict=False):
        costs = np.linspace(0, 0.7 * problem.budget, 400)
        for colour, runner in enumerate((*OURS, *PEERS)):
            gaps = [_gap(problem, row["progress"], costs) for row in runs[runner, problem.name] if "progress" in row]
            if gaps:
                width = 2.4 if runner == "mfego" else 1.2
                (curves[runner],) = axes.plot(costs, np.median(gaps, axis=0), color=f"C{colour}", linewidth=width)
        axes.axhline(1.0, color="grey", linestyle=":")
        axes.set(title=problem.name, yscale="log", ylim=(0.8, None), xlim=(0, costs[-1]))
    figure.supxlabel("cost, in reference runs")
    figure.supylabel("(best verified − optimum) / tolerance")
    figure.legend(curves.values(), curves.keys(), loc="outside upper center", ncols=len(curves), frameon=False)
    figure.savefig(path, dpi=90)


def _gap(problem: Problem, progress: list[list[float]], costs: np.ndarray) -> np.ndarray:
    spent, values = np.array([[0.0, np.inf], *progress]).T
    best = values[np.searchsorted(spent, costs, side="right") - 1]
    return np.where(best <= problem.target, 0.5, (best - problem.optimum) / problem.tolerance)
