"""A study's standing, in words."""

from collections import Counter

from openmdao_mfego.study.study import Study


def runs_by_fidelity(study: Study) -> dict[str, int]:
    counts = Counter(run.fidelity for run in study.history if not run.given)
    return {source.name: counts[source.name] for source in study.sources if source.runnable}


def describe_runs(study: Study) -> str:
    runs = ", ".join(f"{name} {count}" for name, count in runs_by_fidelity(study).items())
    failures = sum(not (run.success or run.given) for run in study.history)
    return f"runs: {runs}" + (f" ({failures} failed)" if failures else "")


def describe_best(study: Study) -> str:
    best = study.best
    if best is None:
        return "nothing verified yet"
    if not best.feasible:
        return f"none feasible yet, least violation {study.goals.violation(best.responses * study.goals.scale):.3g}"
    objective = study.goals.objectives[0]
    return f"best {objective.name} = {best.f[0]:.7g} {objective.units or ''}".rstrip()


def verdict(study: Study) -> str:
    """Why the study stopped, and what is wrong with its answer if anything is."""
    stopped, best, reference = f"Stopped because {study.stop_reason}.", study.best, study.reference.name
    if best is None:
        failures = [run.failure for run in study.history if run.fidelity == reference and run.failure]
        last = f" The last failure was: {failures[-1]}" if failures else ""
        return f"{stopped} No run of '{reference}' succeeded.{last}"
    if not best.feasible:
        excess = study.goals.excess(best.responses * study.goals.scale)
        worst = int(excess.argmax())
        return (
            f"{stopped} No feasible design was found, so the least violating one is kept: "
            f"'{study.goals.constraints[worst].name}' is {best.g[worst]:.6g} there."
        )
    return stopped
