"""The report's words and numbers."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from openmdao_mfego._reporting.findings import Findings
from openmdao_mfego._reporting.markup import Html, note, percent, table
from openmdao_mfego._reporting.payoff import payoffs
from openmdao_mfego._reporting.summary import rounded
from openmdao_mfego._study.derivatives.optimality import ActiveLimit, first_order
from openmdao_mfego._study.goals import Objective
from openmdao_mfego._study.history import median
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.space import Variable

# Multipliers mean little if more than this share of the objective's gradient is left over.
_UNEXPLAINED = 0.1
_LONGEST_REASON, _VALUES_SHOWN = 600, 8


def limits(findings: Findings) -> Iterator[Html]:
    if (found := first_order(findings.study)) is None:
        return
    objective = findings.goals.objectives[0]
    if found.optimality is None:
        yield note("The best design has no Jacobian, so that of a design very near it is used.")
    else:
        yield note(f"The first-order optimality of the best design is {found.optimality:.2g}.")
    if not found.limits:
        yield note("No limit is active, so relaxing one would gain nothing.")
        return
    rows = [
        (
            *(each.name, each.value, each.units),
            f"{'raise' if each.multiplier * objective.scale < 0 else 'lower'} the {_kind(each)}",
            float(f"{abs(each.multiplier):.4g}"),
            float(f"{abs(0.01 * each.multiplier * each.value):.4g}") or None,
        )
        for each in sorted(found.limits, key=lambda each: -abs(each.multiplier * each.value))
    ]
    yield table(["Active limit", "Value", "Units", "To gain", "Gain for each unit", "Gain for 1 %"], rows)
    yield note(
        f"Gains are in {objective.name}{f' [{objective.units}]' if objective.units else ''}, once the design has been "
        "optimised again. They are Lagrange multipliers, and hold for small changes."
    )
    if found.unexplained > _UNEXPLAINED:
        yield note(
            f"They are rough: the limits leave {found.unexplained:.0%} of the objective's gradient unbalanced, so "
            "this design is not yet an optimum."
        )


def _kind(limit: ActiveLimit) -> str:
    return "value" if limit.side == "equals" else f"{limit.side} {'bound' if limit.is_bound else 'limit'}"


def noise(findings: Findings) -> Iterator[Html]:
    if (denoised := findings.study.denoised) is None:
        return
    count = len(denoised.repeats.results_at(denoised.best.x))
    yield note(
        f"The reference is noisy, and the values above are those of one run. These estimates rest on the {count} at "
        "this design and on all others. A limit counts as met with two standard errors to spare."
    )
    rows = zip(findings.goals.responses, denoised.values, denoised.errors, denoised.repeats.noise, strict=True)
    yield table(
        ["Response", "Estimate", "Standard error", "Scatter of repeats", "Units"],
        [
            (each.name, rounded(value, error), rounded(error, error), rounded(scatter, scatter), each.units)
            for each, value, error, scatter in rows
        ],
    )


def risks(findings: Findings) -> Iterator[Html]:
    if any(risk.at for risk in findings.risks.values()):
        yield from _worst_cases(findings)
        return
    yield note(
        "Objectives and constraints on this page are these risks. A chance constraint shows as its quantile, "
        "and a margin is included. The true risk lies within the error of the value below, nine times in ten."
    )
    yield table(
        ["Risk of", "Measure", "Value", "Error"],
        [(name, r.measure, r.value, r.error and float(f"{r.error:.2g}")) for name, r in findings.risks.items()],
    )


def _worst_cases(findings: Findings) -> Iterator[Html]:
    yield note("Objectives and constraints on this page are these worst cases. Each is the result of a reference run.")
    rows = []
    for name, risk in findings.risks.items():
        place = ", ".join(f"{scalar} = {value:.6g}" for scalar, value in (risk.at or {}).items())
        rows.append((name, risk.value, risk.error and float(f"{risk.error:.2g}"), place))
    yield table(["Worst case of", "Value", "May be worse by", "At"], rows)


def accounts(findings: Findings) -> Iterator[Html]:
    spent = findings.stored.model_runs.spent or np.inf
    yield table(
        ["Source", "Runs", "Failed", "Existing results", "Cost", "Share of cost", "Seconds per run"],
        [
            (
                *(each.source.name, each.runs, each.failed, each.given, float(f"{each.cost:.4g}")),
                f"{each.cost / spent:.0%}",
                float(f"{each.seconds / each.runs:.3g}") if each.runs else None,
            )
            for each in findings.accounts
        ],
    )
    taken = [
        (each.source.name, findings.history.tally(each.source.name).gradient_seconds) for each in findings.accounts
    ]
    if counts := [
        f"{len(times)} of '{name}' ({float(f'{median(times):.3g}'):g} s each)" for name, times in taken if times
    ]:
        yield note(f"The costs include Jacobians: {', '.join(counts)}.")


def worth(findings: Findings) -> Iterator[Html]:
    if not (found := payoffs(findings)):
        yield note("No cheap source has a result yet.")
        return
    yield table(
        [
            "Source",
            "Weakest correlation",
            "Cost in reference runs",
            "Error with it",
            "Error without it",
            "Worth its cost?",
        ],
        [
            (
                *(each.name, round(each.correlation, 3), round(each.price, 2)),
                *(percent(error) for error in (each.error, each.error_without)),
                each.verdict,
            )
            for each in found
        ],
    )
    yield note(
        "The correlation with the reference is that of the response where it is weakest. The errors are the "
        "surrogate's at held-out reference runs, as a share of their spread. A source was worth its cost if it cut "
        "the error more than spending the same on reference runs would have. One that did not, yet tracks the "
        "reference closely, may still have led the search. Only a study without the source can settle it."
    )


def front_designs(findings: Findings) -> Iterator[Html]:
    shown = findings.space.variables[:_VALUES_SHOWN]
    quantities: list[Objective | Variable] = [*findings.goals.objectives, *shown]
    header = [f"{each.name} [{each.units}]" if each.units else each.name for each in quantities]
    rows = [(run.number, *run.f, *(run.design[each.name] for each in shown)) for run in findings.study.front]
    if rows:
        yield table(["Evaluation", *header], rows)


def failures(findings: Findings) -> Iterator[Html]:
    alike: dict[tuple[str, str], list[Evaluation]] = defaultdict(list)
    for run in findings.stored.model_runs:
        if run.failure is not None:
            alike[run.fidelity, _shortened(str(run.failure))].append(run)
    if not alike:
        yield note("No run failed.")
        return
    rows = [(reason, source, len(runs), _place(runs[0])) for (source, reason), runs in alike.items()]
    yield table(["Reason", "Source", "Runs", "First at"], sorted(rows, key=lambda row: -row[2]))


def _shortened(reason: str) -> str:
    """A solver's log has its cause at either end."""
    half = _LONGEST_REASON // 2
    return reason if len(reason) <= _LONGEST_REASON else f"{reason[:half]} … {reason[-half:]}"


def _place(run: Evaluation) -> str:
    values = [*run.design.items(), *getattr(run, "uncertain", {}).items()]
    pairs = [f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}" for name, value in values]
    return ", ".join(pairs[:_VALUES_SHOWN]) + ", …" * (len(pairs) > _VALUES_SHOWN)
