"""Turn what `add_uncertain` and `set_risk` were told into the terms of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import openmdao.api as om

from openmdao_mfego._openmdao.problem.dataflow import Dataflow
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.uncertain_inputs import (
    Declared,
    UncertainSlot,
    bind,
    bind_intervals,
    has_intervals,
    nominal,
    scalars,
)
from openmdao_mfego._study.goals import Constraint
from openmdao_mfego._study.journal.records import run_counts_in
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.study import Uncertainty
from openmdao_mfego._study.risk.worst_case.study import Intervals
from openmdao_mfego._study.samples import CheapResponses
from openmdao_mfego._uncertainty.measures import Mean, Measure, WorstCase
from openmdao_mfego._uncertainty.propagation import Propagation

Stated = TypeVar("Stated")


def uncertainty_of(
    model: om.Group,
    formulation: Formulation,
    declared: Sequence[Declared],
    measures: Mapping[str, Measure],
    margins: Mapping[str, float],
    options: om.OptionsDictionary,
) -> Uncertainty | Intervals | None:
    """Also gives the formulation its uncertain slots."""
    if not declared:
        if measures:
            raise ValueError("set_risk() has nothing to measure, as no input is uncertain. Call add_uncertain() too.")
        return None
    if formulation.given_slots:
        raise ValueError(
            "set_cheap(given=...) cannot be used under uncertainty: the risk of a computed response does not "
            "follow from the risks of what it is computed from. Leave that call out."
        )
    if options["noisy"]:
        raise ValueError(
            "noisy=True cannot be used under uncertainty, where each run is taken as exact. Leave it out, and average "
            "the noise with propagation='sampling' and enough propagation_runs."
        )
    varied = {slot.source: slot.units for slot in formulation.design_slots}
    if has_intervals(declared, measures, options["propagation"]):
        if name := next((name for name in margins if margins[name]), None):
            raise ValueError(
                f"The worst case of '{name}' is the result of a run, and takes no margin=. Tighten its limit, widen "
                "the intervals, or check the best design with more propagation_runs."
            )
        slots, box = bind_intervals(model, declared, varied)
        _set_slots(formulation, slots)
        risks = RiskGoals(formulation.goals, _worst_cases(model, formulation, measures))
        return Intervals(box, risks, scalars(model, slots), nominal(model, slots), _scan(options["propagation_runs"]))
    slots, inputs = bind(model, declared, varied)
    _set_slots(formulation, slots)
    by_column = dict(enumerate(_by_column(formulation, margins, 0.0)))
    risks = RiskGoals(formulation.goals, _by_column(formulation, measures, Mean()), by_column)
    propagation = Propagation(inputs, options["propagation"], risks.rarity)
    kept = run_counts_in(options["journal"], propagation.method, inputs.size) if options["journal"] else {}
    values = scalars(model, slots), nominal(model, slots)
    is_default = options["method"] == "auto" and options["fidelity_rule"] is None and options["surrogate"] is None
    return Uncertainty(propagation, risks, *values, options["propagation_runs"], kept, skips_dear_sources=is_default)


def data_as_risks(data: Sequence[Evaluation], sources: Sequence[Source], risks: RiskGoals) -> list[Evaluation]:
    """Plain results show the trend of a risk, so they can be a source of their own, but they verify none."""
    runnable = {source.name for source in sources if source.runnable}
    for run in data:
        if run.fidelity in runnable:
            raise ValueError(
                f"The data of '{run.fidelity}' are single runs, but under uncertainty that fidelity gives risks. "
                "Add them under a name of their own, as in add_data('nominal runs', ...), to serve as a trend."
            )
    return [
        Evaluation.of(
            Proposal(-1, run.x, run.fidelity, 0.0, run.design),
            risks.goals,
            run.responses[risks.columns],
            failure=run.failure,
            given=True,
        )
        for run in data
    ]


def certain_parts(
    model: om.Group, formulation: Formulation, parts: Sequence[CheapResponses], risks: RiskGoals
) -> list[CheapResponses]:
    """Cheap responses are computed at the nominal design, so no uncertain input may reach them."""
    reached = Dataflow(model).downstream([each.slot.source for each in formulation.uncertain_slots])
    slots = formulation.slots_by_column
    for column in (column for part in parts for column in part.columns):
        measures = [each.searched for each in risks.criteria if each.column == column]
        is_plain = len(measures) == 1 and isinstance(measures[0], Mean | WorstCase)
        if slots[column].source in reached or not is_plain:
            raise ValueError(
                f"'{slots[column].name}' is marked cheap, but depends on an uncertain input or has a risk measure. "
                "Leave it out of set_cheap()."
            )
    return [replace(part, columns=np.searchsorted(risks.columns, part.columns)) for part in parts]


def _set_slots(formulation: Formulation, slots: list[UncertainSlot]) -> None:
    for each in slots:
        if any(slot.source == each.slot.source and slot.choices for slot in formulation.design_slots):
            raise ValueError(f"'{each.slot.name}' is one of a list of choices, which cannot be perturbed.")
    formulation.uncertain_slots = slots


def _scan(stated: int | Mapping[str, int] | None) -> int | None:
    if isinstance(stated, Mapping) or (stated is not None and stated < 3):
        raise ValueError(
            "With intervals, propagation_runs is the least number of reference runs that check the best design. "
            f"Give one number, 3 or more, not {stated!r}."
        )
    return stated


def _worst_cases(model: om.Group, formulation: Formulation, measures: Mapping[str, Measure]) -> list[Measure]:
    """A response that no interval reaches has one value, so one tail serves for both its limits."""
    reached = Dataflow(model).downstream([each.slot.source for each in formulation.uncertain_slots])
    found, goals = _by_column(formulation, measures, WorstCase()), formulation.goals.responses
    for column, (goal, slot) in enumerate(zip(goals, formulation.slots_by_column, strict=True)):
        is_equality = isinstance(goal, Constraint) and goal.lower == goal.upper
        if isinstance(goal, Constraint):
            tails = [tail for tail, limit in [("left", goal.lower), ("right", goal.upper)] if np.isfinite(limit)]
        else:
            tails = ["right" if goal.scale > 0 else "left"]
        if (tail := getattr(found[column], "tail", None)) and tails != [tail] and not is_equality:
            raise ValueError(f"{found[column]!r} would miss the worst case of '{goal.name}'. Leave tail= out.")
        if len(tails) == 2 and tail is None and slot.source not in reached:
            found[column] = WorstCase(tail="right")
        elif is_equality and tail is None:
            raise ValueError(
                f"'{goal.name}' is an equality, which cannot hold all over the intervals if they affect it. Allow a "
                f"range with lower= and upper=. If they do not, call set_risk('{goal.name}', WorstCase(tail='right'))."
            )
    return found


def _by_column(formulation: Formulation, stated: Mapping[str, Stated], default: Stated) -> list[Stated]:
    """The most specific name wins: an entry's, then an alias, then the variable's."""
    slots = formulation.slots_by_column
    names = [
        (goal.name, s.name, s.variable, s.source) for goal, s in zip(formulation.goals.responses, slots, strict=True)
    ]
    for name in stated:
        if not any(name in known for known in names):
            responses = [slot.name for slot in formulation.response_slots]
            raise ValueError(f"set_risk() names '{name}', but the objectives and constraints are {responses}.")
    return [next((stated[name] for name in known if name in stated), default) for known in names]
