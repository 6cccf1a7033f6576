"""Which sources offer Jacobians, and what one costs."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from openmdao_mfego._study.history import Tally, median
from openmdao_mfego._study.records import Derivatives, Source

# A clock may not tick during a run, and a cost must be positive.
SHORTEST = 1e-6


def offered(sources: Sequence[Source], method: Any, uncertain: bool = False) -> list[Source]:
    """Without their derivatives, and with a warning, where the search would not use them."""
    why_not = why_unused(method, uncertain)
    if why_not is None or all(source.gradient_cost is None for source in sources):
        return list(sources)
    warnings.warn(f"gradient_cost= has no effect {why_not}: no Jacobians are asked for.", stacklevel=1)
    return [replace(source, gradient_cost=None) for source in sources]


def why_unused(method: Any, uncertain: bool) -> str | None:
    if uncertain:
        return "under uncertainty"
    return f"with method='{method}'" if isinstance(method, str) and method != "auto" else None


def price_of(source: Source, tally: Tally) -> float | None:
    """Of the next Jacobian. Until one has been timed, a measured one is taken to cost as much as a run."""
    if not isinstance(source.gradient_cost, str):
        return source.gradient_cost
    return _of_seconds(median(tally.gradient_seconds), source, tally.seconds) if tally.gradient_seconds else source.cost


def charged(derivatives: Derivatives, source: Source, tally: Tally, run_seconds: float, run_cost: float) -> Derivatives:
    """With their cost. They follow a run that has not been added to `tally` yet."""
    if not derivatives.attempted or source.gradient_cost is None:
        return replace(derivatives, cost=0.0)
    if not isinstance(source.gradient_cost, str):
        return replace(derivatives, cost=float(source.gradient_cost))
    typical, seconds = (source, tally.seconds) if tally.seconds else (replace(source, cost=run_cost), [run_seconds])
    return replace(derivatives, cost=_of_seconds(derivatives.seconds, typical, seconds))


def _of_seconds(seconds: float, source: Source, of_runs: list[float]) -> float:
    """The time of a typical run and its cost give the rate, whatever the unit of the budget is."""
    return float(source.cost * seconds / max(median(of_runs), SHORTEST))
