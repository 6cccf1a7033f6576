"""Whether a cheap source earned its cost."""

from dataclasses import dataclass

import numpy as np

from openmdao_mfego._reporting.findings import Findings
from openmdao_mfego._reporting.refit import varies

_TRACKING = 0.9


@dataclass(frozen=True)
class Payoff:
    """`error` and `error_without` are those of the surrogate at held-out reference runs, over their spread."""

    name: str
    correlation: float  # with the reference, in the response where it is weakest; NaN if unknown
    price: float  # what the source cost, in reference runs
    error: float
    error_without: float
    reference_runs: int

    @property
    def paid(self) -> bool:
        """Whether it beat its price in further reference runs, if the error falls in proportion to their number."""
        return self.error * (self.reference_runs + self.price) < self.error_without * self.reference_runs

    @property
    def verdict(self) -> str:
        """Reference runs crowd round the optimum, and then predict each other without the source that led there."""
        if self.paid:
            return "probably"
        return "unclear" if abs(self.correlation) >= _TRACKING else "probably not"


def payoffs(findings: Findings) -> list[Payoff]:
    """One for each cheap source that has results."""
    history, found = findings.history, []
    reference = (history.fidelity == findings.reference) & ~history.given
    unit = history.cost[reference].mean() if reference.any() else findings.stored.sources[-1].cost
    for level, source in enumerate(findings.stored.sources[:-1]):
        rows = history.fidelity == source.name
        if not history.success[rows].any():
            continue
        refit = findings.refit
        each = [correlation(*refit.against_reference(column, level)[:2]) for column in refit.columns]
        weakest = min((value for value in each if np.isfinite(value)), key=abs, default=np.nan)
        price, runs = float(history.cost[rows].sum() / unit), int((refit.samples.level == refit.samples.top).sum())
        found.append(Payoff(source.name, weakest, price, refit.error, refit.without(level).error, runs))
    return found


def correlation(cheap: np.ndarray, reference: np.ndarray) -> float:
    is_known = len(cheap) > 2 and varies(cheap) and varies(reference)
    return float(np.corrcoef(cheap, reference)[0, 1]) if is_known else np.nan
