"""A study's standing, in words."""

import warnings
from math import floor, log10

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.checks.noise import Denoised
from openmdao_mfego._study.checks.outages import Streak
from openmdao_mfego._study.framing import at_artificial_edge
from openmdao_mfego._study.goals import Constraint, Objective
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.risk.worst_case.study import WorstCaseStudy
from openmdao_mfego._study.study import Study

_NOISY_SHOWN = 4


class DerivativeNotes:
    """Warns once of each kind of fault in a source's derivatives."""

    def __init__(self) -> None:
        self._given: set[object] = set()

    def warn(self, study: Study) -> None:
        for kind, note in study.jacobians.notes().items():
            if kind not in self._given:
                self._given.add(kind)
                warnings.warn(note, stacklevel=1)


def runs_by_fidelity(study: Study) -> dict[str, int]:
    """Those that were charged."""
    return {source.name: study.runs.tally(source.name).charged for source in study.sources if source.runnable}


def jacobians_by_fidelity(study: Study) -> dict[str, int]:
    """Those that were taken, failed ones included."""
    return {each.name: len(study.runs.tally(each.name).gradient_seconds) for each in study.sources if each.runnable}


def describe_runs(study: Study) -> str:
    runs = ", ".join(f"{name} {count}" for name, count in runs_by_fidelity(study).items())
    failures = sum(study.runs.tally(source.name).failed for source in study.sources)
    jacobians = ", ".join(f"{name} {count}" for name, count in jacobians_by_fidelity(study).items() if count)
    return f"runs: {runs}" + f" ({failures} failed)" * bool(failures) + f" | Jacobians: {jacobians}" * bool(jacobians)


def describe_best(study: Study) -> str:
    best = study.best
    if best is None:
        return "nothing verified yet"
    if study.denoised is not None:
        return _describe_noisy_best(study, study.denoised)
    if not best.feasible:
        return f"none feasible yet, least violation {study.goals.violation(study.goals.scaled(best.responses)):.3g}"
    if study.goals.n_objectives > 1:
        return f"front of {len(study.front)}, compromise {describe_objectives(study, best.f, 4)}"
    return f"best {describe_objectives(study, best.f, 7)}"


def _describe_noisy_best(study: Study, denoised: Denoised) -> str:
    if not denoised.is_feasible:
        return "none clearly feasible yet"
    label = f"front of {len(study.front)}, compromise" if study.goals.n_objectives > 1 else "best"
    return f"{label} " + ", ".join(map(_with_error, study.goals.objectives, denoised.values, denoised.errors))


def _with_error(response: Objective | Constraint, value: float, error: float) -> str:
    """In ASCII, for any log file."""
    text = f"{rounded(value, error):.10g} +/- {error:.2g}" if error else f"{value:.7g}"
    return f"{response.name} = {text} {response.units or ''}".rstrip()


def rounded(value: float, error: float) -> float:
    """To the second digit of its error."""
    return round(float(value), 1 - floor(log10(error))) if error else float(value)


def describe_objectives(study: Study, values: Floats, digits: int) -> str:
    pairs = zip(study.goals.objectives, values, strict=True)
    return ", ".join(f"{each.name} = {value:.{digits}g} {each.units or ''}".rstrip() for each, value in pairs)


def verdict(study: Study) -> str:
    """Why the study stopped, what is wrong with its answer if anything is, and the method's own estimate."""
    on_runs = _verdict_on_runs(study) + prospects(study) + _doubts(study) + _edges(study) + _faults(study)
    if study.denoised is not None:
        return on_runs + _noise(study, study.denoised)
    if study.estimate is None:
        return on_runs
    values = describe_objectives(study, study.estimate.f, 7)
    return (
        f"{on_runs} The method's own answer, result.estimate, is the optimum of its surrogate: "
        f"{values} is an estimate that no run has verified, unlike result.best."
    )


def prospects(study: Study) -> str:
    """Whether to go on, where a limit on the runs is what stopped the search."""
    if not study.succeeded or not str(study.stop_reason).startswith(("the budget", "the limit")):
        return ""
    if study.converged:
        return " The search has converged, so more runs are unlikely to help."
    return " The search has not converged, so more runs may well help: raise that limit, and resume from the journal."


def _noise(study: Study, denoised: Denoised) -> str:
    noise, responses = denoised.repeats.noise, study.goals.responses
    values, errors = denoised.values, denoised.errors
    noisy = np.flatnonzero(noise)[:_NOISY_SHOWN]
    return (
        f" '{study.reference.name}' is noisy: repeats scatter by about "
        f"{', '.join(f'{noise[k]:.2g} in {responses[k].name}' for k in noisy)}. So result.best is only one run of "
        "the design that is likely to be best. result.estimate has its values and their standard errors: "
        f"{', '.join(_with_error(responses[k], values[k], errors[k]) for k in noisy)}."
    )


def outages(study: Study) -> list[Streak]:
    """The sources whose latest failures a resume would refund."""
    streaks = (study.streak(source.name) for source in study.sources)
    return [streak for streak in streaks if streak.never_worked or streak.is_unusual()]


def _faults(study: Study) -> str:
    """Broken sources and derivatives, and given results that the model contradicts. Each gets one full stop."""
    cheap = [each for each in outages(study) if each.fidelity != study.reference.name]
    notes = [
        f"The search had to do without a cheap source. {each}" for each in cheap if each.is_outage or each.never_worked
    ]
    if false := len(study.repeats.refuted):
        notes.append(f"A run failed at or contradicts {false} of the given results, which were set aside")
    notes += study.jacobians.notes().values()
    if study.fault is not None and study.best is not None:
        notes.append(f"The best design is not to be relied on. {study.fault}")
    return "".join(f" {note.rstrip('.')}." for note in notes)


def _edges(study: Study) -> str:
    """Where the answer was held back by the box in which the search worked, and not by a bound."""
    space = study.space
    if not len(leaders := study.leading_designs()) or study.target_reached():
        return ""
    tried = study.history.x[study.history.fidelity == study.reference.name]
    found = at_artificial_edge(space, leaders, tried)
    ends = {"lower": leaders.min(0), "upper": leaders.max(0)}
    places = [f"{space.variables[index].name} = {ends[side][index]:.6g}" for index, side in found[:_NOISY_SHOWN]]
    if not places:
        return ""
    return (
        f" The best design lies at the edge of the range searched so far, at {', '.join(places)}, which is no "
        "bound of yours. Better ones may lie beyond it: raise the budget, or set a bound there."
    )


def _doubts(study: Study) -> str:
    """What failed or missing runs mean for the risks."""
    if not isinstance(study, NestedStudy):
        return ""
    if (best := study.best) is None:
        remedy = " If the model cannot run that far out, use a bounded distribution, such as scipy.stats.truncnorm."
        if isinstance(study, WorstCaseStudy):
            remedy = " A design counts only if the model runs all over the intervals: narrow them, or mend the model."
        return remedy if study.runs.success.any() and not study.runs.success.all() else ""
    if failed := [run for run in study.runs_behind(best) if not run.success]:
        return f" At this design {len(failed)} of the runs failed, and the risks rest on others close by."
    if isinstance(study, WorstCaseStudy) and study.unscanned:
        return f" The check of its worst cases lacks {study.unscanned} runs, and may have missed one."
    return ""


def _verdict_on_runs(study: Study) -> str:
    stopped, best, reference = f"Stopped because {study.stop_reason}.", study.best, study.reference.name
    if best is None:
        failures = [run.failure for run in study.history if run.fidelity == reference and run.failure]
        last = f" The last failure was: {failures[-1].rstrip('.')}." if failures else ""
        return f"{stopped} No {study.step} of '{reference}' succeeded.{last}"
    if study.denoised is not None and not study.found_feasible:
        return (
            f"{stopped} No design is feasible beyond doubt, so the one nearest to that is kept. Raise the budget or, "
            "for an equality, equality_tol."
        )
    if not best.feasible:
        excess = study.goals.excess(study.goals.scaled(best.responses))
        worst = int(excess.argmax())
        return (
            f"{stopped} No feasible design was found, so the least violating one is kept: "
            f"'{study.goals.constraints[worst].name}' is {best.g[worst]:.6g} there."
        )
    if study.goals.n_objectives > 1:
        return f"{stopped} The model is left at the compromise of the {len(study.front)} in driver.pareto_front."
    return stopped
