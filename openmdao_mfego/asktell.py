"""The optimizer without a driver, for analyses that are run by hand."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.records.data import ExistingData, gather
from openmdao_mfego._reporting.summary import DerivativeNotes, verdict
from openmdao_mfego._search.models.smoothing import KrigingSmoother
from openmdao_mfego._study.checks.noise import NoiseTest
from openmdao_mfego._study.data.existing import Layout
from openmdao_mfego._study.data.tables import SOLE_SOURCE
from openmdao_mfego._study.derivatives.optimality import first_order
from openmdao_mfego._study.derivatives.prices import offered
from openmdao_mfego._study.framing import first_frame
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.history import History, ParetoFront
from openmdao_mfego._study.journal.journal import Journal
from openmdao_mfego._study.records import Derivatives, Estimate, Evaluation, Proposal, Source
from openmdao_mfego._study.space import DesignSpace, Variable
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego.methods import build_strategy


class AskTell:
    """Proposes runs, and learns from their results, which may come in any order and days later.

    With a journal, the same call in a new process takes the study up again, pending proposals included.
    Use it in a `with` block, or call `close`, to let another process open the journal.

    Parameters
    ----------
    variables : list of Variable
    objective : str or Objective, or a list of them
        A name is minimised; `Objective(name, scale=-1)` is maximised.
    constraints : list of Constraint, optional
    fidelities : dict, optional
        The cost of one run of each fidelity, by name: a number, or a function of the design. The last is the reference.
    gradient_cost : float or dict, optional
        The cost of one Jacobian, or 'measured'; with several fidelities, by the name of each that has derivatives.
        A proposal's `gradient` then says whether its Jacobian is wanted.
    journal : path, optional
        Without one, the study lasts only as long as this object.
    data : dict, optional
        Results at hand, by source, each in any form that `MFEGODriver.add_data` takes.
    start : dict, optional
        A design to run first.
    budget, target, seed, method, surrogate, noisy
        As the options of `MFEGODriver`.

    Examples
    --------
    >>> with AskTell([Variable("span", 1.0, 10.0)], "drag", budget=8, seed=0) as study:
    ...     while (run := study.ask()) is not None:
    ...         _ = study.tell(run, {"drag": (run.design["span"] - 7) ** 2})
    >>> round(study.best.design["span"])
    7
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        objective: str | Objective | Sequence[str | Objective],
        constraints: Sequence[Constraint] = (),
        *,
        fidelities: Mapping[str, Any] | None = None,
        gradient_cost: float | str | Mapping[str, float | str | None] | None = None,
        budget: float | None = None,
        target: float | None = None,
        seed: int | None = None,
        journal: str | PathLike[str] | None = None,
        data: Mapping[str | None, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        method: str = "auto",
        surrogate: Any = None,
        noisy: bool | None = None,
    ) -> None:
        listed: Any = objective if isinstance(objective, list | tuple) else [objective]
        objectives = [Objective(each) if isinstance(each, str) else each for each in listed]
        for label, items, kind in [
            ("variables", variables, Variable),
            ("objective", objectives, Objective),
            ("constraints", constraints, Constraint),
        ]:
            _check_items(label, items, kind)
        self._space, goals = DesignSpace(variables), Goals(objectives, constraints)
        first = None if start is None else self._array(start)
        self._space.frame = first_frame(self._space, first)
        sources, given = gather(
            [ExistingData(source, each) for source, each in (data or {}).items()],
            Layout.of_scalars(self._space, goals),
            offered(_sources(fidelities or {SOLE_SOURCE: 1.0}, gradient_cost), method),
        )
        strategy = build_strategy(method, surrogate, n_objectives=goals.n_objectives)
        self._study = Study(self._space, goals, sources, strategy, Limits(budget, None, target), seed, first, given)
        self._study.noise_test = NoiseTest(KrigingSmoother(), noisy)
        self._notes = DerivativeNotes()
        self._journal = None if journal is None else Journal(Path(journal), self._study, keep_seed=seed is not None)
        # A campaign may open its journal for every result, which must not undo the failures that it has told.
        if self._journal is not None and self._journal.had_stopped:
            self.recover()

    def ask(self) -> Proposal | None:
        """Choose a new run to make, unlike those that are pending.

        Returns
        -------
        Proposal or None
            The run's `number`, `fidelity` and `design`. If there is none to make, `stop_reason` says why.
        """
        proposal = self._study.ask()
        if proposal is None and self._journal is not None and not self.pending:
            self._journal.stopped()
        return proposal

    def tell(
        self,
        proposal: Proposal | int,
        responses: Mapping[str, float] | ArrayLike | None = None,
        *,
        failure: str | None = None,
        seconds: float = 0.0,
        design: Mapping[str, Any] | None = None,
        jacobian: Mapping[str, Any] | ArrayLike | None = None,
        jacobian_seconds: float = 0.0,
    ) -> Evaluation:
        """Finish a pending run.

        Parameters
        ----------
        proposal : Proposal or int
            The run, or its number.
        responses : dict or array
            The objectives and the constraints, by name or in that order.
        failure : str, optional
            Why the run failed, in place of responses. It is charged, and its region is avoided.
        seconds : float, optional
            How long it took.
        design : dict, optional
            Variables that were not run quite as proposed, such as rounded ones.
        jacobian : dict or array, optional
            The derivatives of the responses, one row each, by the variables; or by name, as {'drag': {'twist': 0.2}}.
            What is NaN or left out is unknown. It is charged whenever it is given. Where it was wanted and is not
            given, that counts as a failure, and after three in a row no more are asked for.
        jacobian_seconds : float, optional
            How long it took, which `gradient_cost='measured'` needs, along with `seconds`.

        Returns
        -------
        Evaluation
            The run as it now stands in `history`.
        """
        run = self._pending(proposal)
        if isinstance(responses, Mapping):
            responses = _in_order(responses, [each.name for each in self._study.goals.responses], "response")
        x = None if design is None else self._array({**run.design, **design})
        derivatives = Derivatives(failure="none was given to tell()", attempted=False) if run.gradient else None
        if jacobian is not None and failure is None:
            self._check_timed(run, seconds, jacobian_seconds)
            derivatives = Derivatives(self._jacobian(jacobian), seconds=float(jacobian_seconds))
        failure = None if failure is None else str(failure)
        evaluation = self._study.tell(run, responses, failure, float(seconds), x, derivatives)
        self._notes.warn(self._study)
        return evaluation

    def withdraw(self, proposal: Proposal | int) -> None:
        """Give up a pending run that will not be made. It costs nothing.

        Parameters
        ----------
        proposal : Proposal or int
            The run, or its number.
        """
        self._study.withdraw(self._pending(proposal))

    def recover(self) -> None:
        """Refund the runs that failed in an outage, once its cause is mended. Opening a stopped study does so too."""
        self._study.recover(ended=True)

    @property
    def message(self) -> str:
        """Once `ask` has returned None: why, and what is doubtful about `best`."""
        return "" if self.stop_reason is None else verdict(self._study)

    @property
    def pending(self) -> list[Proposal]:
        """The runs that were asked for, and are neither told nor withdrawn."""
        return list(self._study.pending)

    @property
    def best(self) -> Evaluation | None:
        """The best feasible reference run, or the front's compromise; failing that, the one that violates least."""
        return self._study.best

    @property
    def pareto_front(self) -> ParetoFront:
        """The feasible reference runs that no other betters in every objective."""
        return self._study.front

    def estimate(self) -> Estimate | None:
        """What the surrogate takes for the answer.

        Returns
        -------
        Estimate or None
            With a noisy reference, the likely responses of `best`. Otherwise a method's own, unverified, optimum, if it
            has one.
        """
        return self._study.final_estimate()

    @property
    def optimality(self) -> float | None:
        """As the driver's `result.optimality`."""
        return None if (found := first_order(self._study)) is None else found.optimality

    @property
    def multipliers(self) -> dict[str, float]:
        """As the driver's `result.multipliers`."""
        limits = [] if (found := first_order(self._study)) is None else found.limits
        return {each.name: each.multiplier for each in limits if not each.is_bound}

    @property
    def history(self) -> History:
        """The existing data, and every run that has been told."""
        return self._study.history

    @property
    def remaining(self) -> float:
        """The budget that is neither spent nor promised to pending runs."""
        return self._study.remaining

    @property
    def stop_reason(self) -> str | None:
        """Why `ask` returned None; until then, None."""
        return self._study.stop_reason

    def close(self) -> None:
        """Release the journal, so that another process can open it."""
        if self._journal is not None:
            self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pending(self, proposal: Proposal | int) -> Proposal:
        number = proposal.number if isinstance(proposal, Proposal) else proposal
        runs = {run.number: run for run in self._study.pending}
        if number not in runs:
            raise ValueError(f"Run {number!r} is not pending. The pending runs are {list(runs)}.")
        return runs[number]

    def _check_timed(self, run: Proposal, seconds: float, jacobian_seconds: float) -> None:
        source = next(each for each in self._study.sources if each.name == run.fidelity)
        if source.gradient_cost == "measured" and not (seconds > 0 and jacobian_seconds > 0):
            raise ValueError("With gradient_cost='measured', tell() needs both seconds= and jacobian_seconds=.")

    def _jacobian(self, given: Any) -> Floats:
        of, wrt = self._study.goals.names, [variable.name for variable in self._space.variables]
        if isinstance(given, Mapping):
            rows = _by_name(given, of, [np.nan] * len(wrt), "response")
            given = [_by_name(row, wrt, np.nan, "variable") if isinstance(row, Mapping) else row for row in rows]
        with suppress(TypeError, ValueError):
            if (jacobian := np.array(given, float, ndmin=2)).shape == (len(of), len(wrt)):
                return jacobian
        raise ValueError(
            f"jacobian= needs a row of {len(wrt)} numbers, one for each variable, for each of {len(of)} responses."
        )

    def _array(self, design: Mapping[str, Any]) -> Floats:
        variables = self._space.variables
        _in_order(design, [variable.name for variable in variables], "variable")
        x = self._space.array(design)
        for variable, number in zip(variables, x, strict=True):
            if not np.isfinite(number):
                allowed = f"one of {list(variable.choices)}" if variable.choices else "a finite number"
                raise ValueError(f"'{variable.name}' must be {allowed}, not {design[variable.name]!r}.")
        return x


def _sources(fidelities: Mapping[str, Any], gradient_cost: Any) -> list[Source]:
    if not isinstance(gradient_cost, Mapping):
        if gradient_cost is not None and len(fidelities) > 1:
            raise ValueError(f"With several fidelities, give gradient_cost= as a dictionary, by {list(fidelities)}.")
        gradient_cost = dict.fromkeys(fidelities, gradient_cost)
    prices = _by_name(gradient_cost, list(fidelities), None, "fidelity")
    return [
        replace(Source.declared(*each), gradient_cost=p) for each, p in zip(fidelities.items(), prices, strict=True)
    ]


def _by_name(values: Mapping[str, Any], names: list[str], default: Any, kind: str) -> list[Any]:
    if unknown := sorted(set(values) - set(names), key=str):
        raise ValueError(f"There is no {kind} {unknown[0]!r}. Use one of {names[:30]}.")
    return [values.get(name, default) for name in names]


def _in_order(values: Mapping[str, Any], names: list[str], kind: str) -> list[Any]:
    if set(values) != set(names):
        raise ValueError(f"Got values for {list(values)}. Give one for each {kind}: {names}.")
    return [values[name] for name in names]


def _check_items(label: str, items: Sequence[Any], kind: type) -> None:
    if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
        raise TypeError(f"{label} must be given as {kind.__name__} objects, not as {items!r}.")
    names = [item.name for item in items]
    if len(set(names)) < len(names):
        raise ValueError(f"Two of the {label} share a name: {names}. Give each its own.")
