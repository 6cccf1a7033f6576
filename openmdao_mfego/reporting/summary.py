"""A study's standing, in words."""

from collections import Counter

from openmdao_mfego.arrays import Floats
from openmdao_mfego.study.study import Study
from openmdao_mfego.study.uncertain_study import UncertainStudy


def runs_by_fidelity(study: Study) -> dict[str, int]:
    counts = Counter(run.fidelity for run in study.runs if not run.given)
    return {source.name: counts[source.name] for source in study.sources if source.runnable}


def describe_runs(study: Study) -> str:
    runs = ", ".join(f"{name} {count}" for name, count in runs_by_fidelity(study).items())
    failures = sum(not (run.success or run.given) for run in study.runs)
    return f"runs: {runs}" + (f" ({failures} failed)" if failures else "")


def describe_best(study: Study) -> str:
    best = study.best
    if best is None:
        return "nothing verified yet"
    if not best.feasible:
        return f"none feasible yet, least violation {study.goals.violation(best.responses * study.goals.scale):.3g}"
    if study.goals.n_objectives > 1:
        return f"front of {len(study.front)}, compromise {describe_objectives(study, best.f, 4)}"
    return f"best {describe_objectives(study, best.f, 7)}"


def describe_objectives(study: Study, values: Floats, digits: int) -> str:
    pairs = zip(study.goals.objectives, values, strict=True)
    return ", ".join(f"{each.name} = {value:.{digits}g} {each.units or ''}".rstrip() for each, value in pairs)


def verdict(study: Study) -> str:
    """Why the study stopped, what is wrong with its answer if anything is, and the method's own estimate."""
    on_runs = _verdict_on_runs(study) + _doubts(study)
    if study.estimate is None:
        return on_runs
    values = describe_objectives(study, study.estimate.f, 7)
    return (
        f"{on_runs} The method's own answer, result.estimate, is the optimum of its surrogate: "
        f"{values} is an estimate that no run has verified, unlike result.best."
    )


def _doubts(study: Study) -> str:
    """What failed runs mean for the risks."""
    if not isinstance(study, UncertainStudy):
        return ""
    if (best := study.best) is None:
        remedy = " If the model cannot run that far out, use a bounded distribution, such as scipy.stats.truncnorm."
        return remedy if study.runs.success.any() and not study.runs.success.all() else ""
    doubts, nominal = "", study.run_of(best)
    if failed := [run for run in study.runs_behind(best) if not run.success]:
        doubts += f" At this design {len(failed)} of the runs failed, and the risks rest on others close by."
    if nominal is not None and not nominal.success:
        doubts += f" Its run at the nominal inputs failed, so the model's outputs are not set: {nominal.failure}"
    return doubts


def _verdict_on_runs(study: Study) -> str:
    stopped, best, reference = f"Stopped because {study.stop_reason}.", study.best, study.reference.name
    if best is None:
        failures = [run.failure for run in study.history if run.fidelity == reference and run.failure]
        last = f" The last failure was: {failures[-1]}" if failures else ""
        return f"{stopped} No {study.step} of '{reference}' succeeded.{last}"
    if not best.feasible:
        excess = study.goals.excess(best.responses * study.goals.scale)
        worst = int(excess.argmax())
        return (
            f"{stopped} No feasible design was found, so the least violating one is kept: "
            f"'{study.goals.constraints[worst].name}' is {best.g[worst]:.6g} there."
        )
    if study.goals.n_objectives > 1:
        return f"{stopped} The model is left at the compromise of the {len(study.front)} in driver.pareto_front."
    return stopped
