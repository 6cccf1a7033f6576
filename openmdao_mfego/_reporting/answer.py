"""The top of the report: whether the search is done, what to do next, and the best design beside the baseline."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from openmdao_mfego._reporting.findings import Findings, array_of
from openmdao_mfego._reporting.markup import ROWS_OPEN, Html, note, percent, table, tag
from openmdao_mfego._reporting.summary import describe_best, prospects
from openmdao_mfego._study.goals import Constraint
from openmdao_mfego._study.space import Variable

# A value this close to a limit, as a share of the range or of the values' spread, is said to be at it.
_CLOSE = 1e-3
_TIGHTEST = 10
_VIOLATED = tag("strong", "violated")


def verdict(findings: Findings, message: str | None) -> Iterator[Html]:
    stored, study = findings.stored, findings.study
    headline, mood, advice = _standing(findings)
    if study.found_feasible:
        headline += f": {describe_best(study)}"
    # The headline and the advice say this already.
    details = (message or findings.verdict).replace(prospects(study), "")
    next_step = tag("p", f"What to do next: {advice}")
    yield tag("div", tag("strong", headline), tag("p", details), next_step, class_=f"verdict {mood}")
    yield note(f"Spent {stored.model_runs.spent:.6g} of a budget of {stored.budget:.6g}, with seed {stored.seed}.")


def _standing(findings: Findings) -> tuple[str, str, str]:
    """A headline, its colour, and the advice."""
    stored, study = findings.stored, findings.study
    again = f"run the script again with journal={str(stored.path)!r}, which keeps the finished runs."
    if not stored.path.name:
        again = "run the script again. This study kept no journal, so it will start over."
    lacking = "No feasible design" if findings.best else "No verified design"
    if stored.stop_reason is None:
        headline = "Not finished" if study.found_feasible else lacking
        return headline, "open", f"wait or, if the job has ended, {again}"
    if findings.best is None:
        return lacking, "bad", f"mend whatever 'Failed runs' lists below, or raise the budget. Then {again}"
    if not study.found_feasible:
        return (
            lacking,
            "bad",
            f"check that the violated limits below can be met. Relax them or raise the budget, and {again}",
        )
    if not study.succeeded:
        return "Not to be relied on", "bad", f"mend the cause named above, and {again}"
    if stored.converged:
        advice = (
            "use this result. More runs are unlikely to better it, though that is the model's judgement and no proof."
        )
        return "Converged", "good", advice
    if stored.stop_reason.startswith("the target"):
        return "Target reached", "good", f"use this design. To look for a better one, remove the target and {again}"
    if stored.converged is None:
        return (
            "Stopped",
            "open",
            "see under 'Progress' if it was still gaining. This journal does not say if it converged.",
        )
    if stored.stop_reason.startswith(("the budget", "the limit")):
        return "Not converged", "open", f"more runs may well help. Raise that limit, and {again}"
    return "Not converged", "open", f"to go on, {again}"


def best_design(findings: Findings) -> Iterator[Html]:
    best, first = findings.best, findings.baseline
    if best is None:
        return
    origin = "From the existing data" if best.given else f"Evaluation {best.number}"
    words = f"{origin}, at the reference fidelity, '{findings.reference}'."
    if first is not None:
        words += f" The baseline is its first result, evaluation {first.number}"
        words += "." if first.feasible else ", which is infeasible."
    yield note(words)

    rows: list[list[Any]] = []
    for index, each in enumerate(findings.goals.objectives):
        value, before = best.f[index], (first or best).f[index]
        change = percent((value - before) / abs(before), signed=True) if first and before else ""
        sense = "minimised" if each.scale > 0 else "maximised"
        rows.append([each.name, before, value, each.units, f"{sense}, {change}" if change else sense])
    yield _compared(findings, "Objective", [""], rows)

    frame = findings.space.frame
    spans = np.where(frame.log, best.x, frame.high - frame.low)
    rows = [
        [each.name, (first or best).design[each.name], best.design[each.name], each.units, *_bounds(each, value, span)]
        for each, value, span in zip(findings.space.variables, best.x, spans, strict=True)
    ]
    yield _compared(findings, "Design variable", ["Lower", "Upper", ""], rows)


def constraints(findings: Findings) -> Iterator[Html]:
    """Many are summed up by array, and listed by the room left, as a share of each one's spread over the runs."""
    best, goals = findings.best, findings.goals
    if best is None or not goals.constraints:
        return
    spreads = np.nanstd(findings.values[:, goals.n_objectives :], axis=0)
    values = zip(goals.constraints, (findings.baseline or best).g, best.g, spreads, strict=True)
    rows = [[c.name, old, new, c.units, c.lower, c.upper, _status(c, new, spread)] for c, old, new, spread in values]
    columns = ["Lower", "Upper", ""]
    if len(rows) <= ROWS_OPEN:
        yield _compared(findings, "Constraint", columns, rows)
        return
    room = np.array([_slack(*each) for each in zip(goals.constraints, best.g, strict=True)])
    room /= np.where(spreads > 0, spreads, 1e-100)
    rows = [rows[k] for k in sorted(range(len(rows)), key=lambda k: (rows[k][-1] != _VIOLATED, room[k]))]
    arrays = defaultdict(list)
    for name, *_, status in rows:
        arrays[array_of(str(name))].append(status)
    statuses = [row[-1] for row in rows]
    yield note(
        f"Of {len(rows)} constraints, violated: {statuses.count(_VIOLATED)}; active: {statuses.count('active')}."
    )
    if len(arrays) <= ROWS_OPEN:
        counts = [(name, len(each), each.count(_VIOLATED), each.count("active")) for name, each in arrays.items()]
        yield table(["Constraint", "Entries", "Violated", "Active"], counts)
    yield _compared(findings, f"The {_TIGHTEST} tightest", columns, rows[:_TIGHTEST])
    yield _compared(findings, "The others, tightest first", columns, rows[_TIGHTEST:])


def _compared(findings: Findings, title: str, columns: list[str], rows: list[list[Any]]) -> Html:
    """Each row is a name, the baseline's value, the best design's, the units, and then `columns`."""
    lines = [[title, "Baseline", "Best", "Units", *columns], *rows]
    header, *body = lines if findings.baseline else [[line[0], *line[2:]] for line in lines]
    return table(header, body)


def _bounds(variable: Variable, value: float, span: float) -> tuple[float | None, float | None, str]:
    if variable.choices is not None:
        return None, None, f"one of {len(variable.choices)} choices"
    lower, upper = variable.lower, variable.upper
    if lower == upper:
        return lower, upper, "fixed"
    gap, side = min((value - lower, "lower"), (upper - value, "upper"))
    return lower, upper, f"at its {side} bound" if gap <= _CLOSE * span else ""


def _slack(constraint: Constraint, value: float) -> float:
    return min(value - constraint.lower, constraint.upper - value)


def _status(constraint: Constraint, value: float, spread: float) -> str:
    slack = _slack(constraint, value)
    if slack < -constraint.tolerance:
        return _VIOLATED
    return "active" if slack <= max(constraint.tolerance, _CLOSE * spread) else ""
