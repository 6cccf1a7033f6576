"""Risk measures as outputs, for any model under any driver."""

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego import _citations
from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.fidelities.separate import set_up, wrap
from openmdao_mfego._openmdao.problem.slots import Slot, is_independent, read_all, size_and_units
from openmdao_mfego._openmdao.problem.state import ModelState
from openmdao_mfego._openmdao.problem.uncertain_inputs import (
    Declared,
    bind,
    bind_intervals,
    has_intervals,
    source_of,
    write_uncertain,
)
from openmdao_mfego._openmdao.run.failures import FailureRules
from openmdao_mfego._search.worst_case.one_design import Run, worst_cases
from openmdao_mfego._uncertainty.intervals import Box
from openmdao_mfego._uncertainty.measures import FailureProbability, Measure, WorstCase, checked_measure
from openmdao_mfego._uncertainty.propagation import PROPAGATIONS, Propagation, Risk, Runs
from openmdao_mfego._uncertainty.worst_risk import WorstRisk


@dataclass(frozen=True)
class _Output:
    response: str
    measure: Measure


class UncertaintyComp(om.ExplicitComponent):
    """Runs `model` a few times over its uncertain inputs, and outputs risk measures of its responses.

    Every call uses the same samples, so the outputs are smooth and their partials can be finite differences.
    With intervals, each call searches for the worst cases, and a finite difference reruns only the worst inputs.
    A run that fails is tried once more, close by. If that fails too, the result is an AnalysisError.

    Attributes
    ----------
    risk : dict
        For each output, or entry such as 'name[2]', its latest `Risk`. Each of its `runs` is a pair: the
        uncertain values and the responses.

    Inputs
    ------
    Those of `model` that the option `inputs` names, in their units there.

    Outputs
    -------
    One for each `add_risk`, in the units of its response. A probability has none.

    Examples
    --------
    >>> from scipy import stats
    >>> risks = UncertaintyComp(model=om.ExecComp("stress = load / area"), inputs=["area"])
    >>> risks.add_uncertain("load", stats.norm(40.0, 4.0))
    >>> risks.add_risk("high_stress", "stress", MeanStd(3))
    >>> prob = om.Problem()
    >>> risks = prob.model.add_subsystem("risks", risks, promotes=["*"])
    >>> prob.setup()["area"] = 2.0
    >>> prob.run_model()
    >>> prob["high_stress"].round(1)
    array([26.])
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.risk: dict[str, Risk] = {}
        self._declared: list[Declared] = []
        self._wanted: dict[str, _Output] = {}
        self._inner: om.Problem | None = None
        self._box: Box | None = None

    judges_its_solvers = True  # It tries a failed sample again, so the driver need not watch its model.

    def initialize(self) -> None:
        declare = self.options.declare
        declare("model", types=(System, om.Problem), recordable=False, desc="A Group, Component or Problem of its own.")
        declare("inputs", (), types=(list, tuple), desc="The model's inputs that become inputs of this component.")
        declare("propagation", "kriging", values=PROPAGATIONS, desc="A local surrogate, or plain samples.")
        declare(
            "propagation_runs", None, types=int, allow_none=True, desc="Runs for each call; with intervals, the least."
        )
        declare("step", 1e-5, types=float, lower=0.0, desc="Relative step of the finite differences.")
        self.cite = _citations.KORONDI

    def add_uncertain(self, name: str, distribution: Any, units: str | None = None, indices: Any = None) -> None:
        """Declare an input of `model` to be uncertain.

        Parameters
        ----------
        name : str
            The input. If it is one of `inputs`, the distribution is that of a perturbation of the incoming value.
        distribution, units, indices
            As for `MFEGODriver.add_uncertain`.
        """
        self._declared.append(Declared(name, distribution, units, indices))

    def add_risk(self, name: str, response: str, measure: Measure) -> None:
        """Add an output that is a risk measure of each entry of a response.

        Parameters
        ----------
        name : str
            The name of the new output.
        response : str
            An output of `model`.
        measure : Mean, MeanStd, Quantile, Superquantile, FailureProbability or WorstCase
            Unless it says otherwise, high values are the bad ones.
        """
        checked_measure(measure)([0.0])
        if name in self._wanted:
            raise ValueError(f"There is a risk named '{name}' already. Give each output its own name.")
        self._wanted[name] = _Output(response, measure)

    def setup(self) -> None:
        if not (self._declared and self._wanted):
            raise ValueError(f"{self.msginfo}: Call add_uncertain() and add_risk() before setup.")
        given = self.options["model"]
        if isinstance(given, om.Problem) or self._inner is None:
            self._inner = given if isinstance(given, om.Problem) else wrap(given, comm=self.comm)
        set_up(self._inner)
        self._model = model = self._inner.model
        self._passed = {name.replace(".", ":"): self._whole(name, "an input") for name in self.options["inputs"]}
        for name, slot in self._passed.items():
            if not is_independent(model, slot.source):
                raise ValueError(f"{self.msginfo}: '{slot.name}' is computed by the model, so it cannot be an input.")
            self.add_input(name, np.array(model.get_val(slot.source)), units=slot.units)
        self._measured = {each.response: self._whole(each.response, "a response") for each in self._wanted.values()}
        for name, each in self._wanted.items():
            slot, is_probability = self._measured[each.response], isinstance(each.measure, FailureProbability)
            self.add_output(
                name, shape=np.shape(model.get_val(slot.source)), units=None if is_probability else slot.units
            )
        self.risk, self._box = {}, None
        varied = {slot.source: slot.units for slot in self._passed.values()}
        measures = {name: each.measure for name, each in self._wanted.items()}
        if has_intervals(self._declared, measures, self.options["propagation"]):
            self._uncertain, self._box = bind_intervals(model, self._declared, varied)
            return
        self._uncertain, inputs = bind(model, self._declared, varied)
        rarity = min(each.measure.rarity for each in self._wanted.values())
        self._propagation = Propagation(inputs, self.options["propagation"], rarity)
        count = self.options["propagation_runs"] or self._propagation.run_counts[0]
        self._propagation.check_count(count)
        self._plan = self._propagation.plan(count)

    def setup_partials(self) -> None:
        if self._passed:
            step = self.options["step"]
            self.declare_partials("*", "*", method="fd", step=step, step_calc="rel_avg", minimum_step=1e-2 * step)

    def compute(self, inputs: Any, outputs: Any) -> None:
        if any(np.imag(inputs[name]).any() for name in self._passed):
            raise RuntimeError(f"{self.msginfo}: Risks cannot take a complex step. Use method='fd'.")
        run, entries = partial(self._run, inputs, ModelState.of(self._model)), self._entries()
        if self._box is not None and self.under_approx and self.risk:
            values = self._at_worst_inputs(run, entries)
        else:
            risks = dict(zip(entries, self._risks(run, list(entries.values())), strict=True))
            values, self.risk = [risk.value for risk in risks.values()], self.risk if self.under_approx else risks
        ends = np.cumsum([np.size(outputs[name]) for name in self._wanted])
        for name, part in zip(self._wanted, np.split(np.array(values), ends[:-1]), strict=True):
            outputs[name] = part.reshape(np.shape(outputs[name]))

    def _entries(self) -> dict[str, tuple[int, Measure]]:
        """For each entry of each output, the place of its response in a run's results, and its measure."""
        ends = dict(zip(self._measured, np.cumsum([len(s.indices) for s in self._measured.values()]), strict=True))
        found = {}
        for name, each in self._wanted.items():
            size = len(self._measured[each.response].indices)
            for k in range(size):
                found[f"{name}[{k}]" if size > 1 else name] = int(ends[each.response]) - size + k, each.measure
        return found

    def _risks(self, run: Run, entries: list[tuple[int, Measure]]) -> list[Risk]:
        if self._box is not None:
            wanted = cast(list[tuple[int, WorstCase]], entries)
            return worst_cases(self._box, run, wanted, self.options["propagation_runs"])
        made = [run(*choices) for choices in zip(*self._plan, strict=True)]
        spread = self._propagation.spread(Runs(*map(np.array, zip(*made, strict=True))))
        return [Risk(measure, spread, column, self._propagation.inputs, made) for column, measure in entries]

    def _at_worst_inputs(self, run: Run, entries: dict[str, tuple[int, Measure]]) -> list[float]:
        """To first order, a worst case changes as the response does at fixed inputs (Danskin's theorem)."""
        worst = {name: tuple(cast(WorstRisk, risk).run[0]) for name, risk in self.risk.items()}
        # No substitute is given, as its result would pass for a slope.
        results = {values: run(np.array(values), np.array(values))[1] for values in dict.fromkeys(worst.values())}
        return [float(results[worst[name]][column]) for name, (column, _) in entries.items()]

    def _whole(self, name: str, role: str) -> Slot:
        source = source_of(self._model, name, role)
        if self._model.get_io_metadata("output", get_remote=True, return_rel_names=False)[source]["discrete"]:
            raise ValueError(f"{self.msginfo}: '{name}' is discrete, so it cannot be {role}. Set it in the model.")
        size, units = size_and_units(self._model, source)
        return Slot(name, name, source, np.arange(size), units, units)

    def _run(self, inputs: Any, start: ModelState, *choices: Floats) -> tuple[Floats, Floats]:
        """The first of `choices` that can be run, and its responses. Each run starts from the same state."""
        for values in choices:
            try:
                for name, slot in self._passed.items():
                    slot.write(self._model, np.ravel(inputs[name]).real)
                write_uncertain(self._uncertain, self._model, values)
                miss = FailureRules().attempt(self._model, self._model.run_solve_nonlinear)
                responses = read_all(list(self._measured.values()), self._model)
                if miss is None and np.isfinite(responses).all():
                    return values, responses
                failure = miss.reason if miss else "a response is not finite"
            finally:
                start.restore(self._model)
        raise om.AnalysisError(
            f"{self.msginfo}: The run at the uncertain values {values.tolist()} failed, as did one close by, so "
            f"the risks are unknown: {failure}"
        )
