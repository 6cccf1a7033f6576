"""Turn what `add_uncertain` and `set_risk` were told into the terms of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import openmdao.api as om

from openmdao_mfego._openmdao.problem.dataflow import Dataflow
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.uncertain_inputs import Declared, bind, nominal, scalars
from openmdao_mfego._study.journal.records import run_counts_in
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.study import Uncertainty
from openmdao_mfego._study.samples import CheapResponses
from openmdao_mfego._uncertainty.measures import Mean, Measure
from openmdao_mfego._uncertainty.propagation import Propagation


def uncertainty_of(
    model: om.Group,
    formulation: Formulation,
    declared: Sequence[Declared],
    measures: Mapping[str, Measure],
    options: om.OptionsDictionary,
) -> Uncertainty | None:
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
    slots, inputs = bind(model, declared, {slot.source: slot.units for slot in formulation.design_slots})
    for each in slots:
        if any(slot.source == each.slot.source and slot.choices for slot in formulation.design_slots):
            raise ValueError(f"'{each.slot.name}' is one of a list of choices, which cannot be perturbed.")
    formulation.uncertain_slots = slots
    risks = RiskGoals(formulation.goals, _by_column(formulation, measures))
    propagation = Propagation(inputs, options["propagation"], risks.rarity)
    kept = run_counts_in(options["journal"], propagation.method, inputs.size) if options["journal"] else {}
    values = scalars(model, slots), nominal(model, slots)
    return Uncertainty(propagation, risks, *values, options["propagation_runs"], kept)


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
        if slots[column].source in reached or measures != [Mean()]:
            raise ValueError(
                f"'{slots[column].name}' is marked cheap, but depends on an uncertain input or has a risk measure. "
                "Leave it out of set_cheap()."
            )
    return [replace(part, columns=np.searchsorted(risks.columns, part.columns)) for part in parts]


def _by_column(formulation: Formulation, measures: Mapping[str, Measure]) -> list[Measure]:
    """The most specific name wins: an entry's, then an alias, then the variable's."""
    slots = formulation.slots_by_column
    names = [
        (goal.name, s.name, s.variable, s.source) for goal, s in zip(formulation.goals.responses, slots, strict=True)
    ]
    for name in measures:
        if not any(name in known for known in names):
            responses = [slot.name for slot in formulation.response_slots]
            raise ValueError(f"set_risk() names '{name}', but the objectives and constraints are {responses}.")
    return [next((measures[name] for name in known if name in measures), Mean()) for known in names]
