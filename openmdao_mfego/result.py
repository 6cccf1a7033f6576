"""What `run_driver` returns."""

from pathlib import Path

from openmdao.core.driver import Driver, DriverResult

from openmdao_mfego._reporting.summary import jacobians_by_fidelity, outages, runs_by_fidelity, verdict
from openmdao_mfego._study.derivatives.optimality import first_order
from openmdao_mfego._study.records import Estimate, Evaluation
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.study import Study
from openmdao_mfego._uncertainty.propagation import Risk


class MFEGOResult(DriverResult):
    """OpenMDAO's result, and what a multi-fidelity search adds to it.

    Attributes
    ----------
    message : str
        Why the run stopped and, without success, what is wrong with the answer.
    interrupted : bool
        Whether Ctrl-C or SIGTERM cut the run short. `success` says only whether a feasible design was found by then.
    converged : bool
        Whether more runs are unlikely to find a better design. That is the model's judgement, and no proof.
    best : Evaluation or None
        The reference run at which the model is left. With several objectives, the compromise on the front.
    estimate : Estimate or None
        For a method whose answer is the optimum of its surrogate: that design `x`, and the predicted `f` and `g`.
        With a noisy reference: the design of `best`, its likely `f` and `g`, and their `f_error` and `g_error`.
    risk : dict
        Under uncertainty, the `Risk` of each objective and constraint at `best`: its value, error and samples.
    cost : float
        Cost spent, in the unit of the budget. Like `runs`, it includes what was resumed from a journal.
    runs : dict
        Number of runs of each fidelity.
    jacobians : dict
        Number of Jacobians taken of each fidelity.
    optimality : float or None
        If `best` is feasible and has a Jacobian: the largest entry of the Lagrangian's gradient, or product of a
        multiplier and its slack. The objective is scaled, and each variable runs from 0 to 1 between its bounds.
    multipliers, bound_multipliers : dict
        For each active constraint, and each variable at a bound: the derivative of the optimal objective by that
        limit, unscaled. Empty unless `best`, or a design very near it, has a Jacobian.
    extra_solves : int
        Solves beyond one a run, made to get a solver to converge. Like `model_evals`, those of this call alone.
    warm_start_bytes : int
        The memory that converged solutions take, from which other runs may start.
    seed : int or None
        The seed that repeats this run, also when none was given.
    journal : Path or None
        Where the evaluations are stored.
    run_folders : Path or None
        With `run_files`, where the folders of the best run and of failed runs are kept.

    Examples
    --------
    >>> prob = ariyarit.camel().problem(["high"], budget=4, seed=0, disp=False)
    >>> result = prob.setup().run_driver()
    >>> result.success, result.best.fidelity, result.cost <= 4
    (True, 'high', True)
    """

    def __init__(self, driver: Driver) -> None:
        super().__init__(driver)
        self.reset()

    def reset(self) -> None:
        """Forget the last run. The driver calls this at the start of the next."""
        super().reset()
        self.message = ""
        self.interrupted = self.converged = False
        self.best: Evaluation | None = None
        self.estimate: Estimate | None = None
        self.risk: dict[str, Risk] = {}
        self.cost = 0.0
        self.runs: dict[str, int] = {}
        self.jacobians: dict[str, int] = {}
        self.optimality: float | None = None
        self.multipliers: dict[str, float] = {}
        self.bound_multipliers: dict[str, float] = {}
        self.extra_solves = self.warm_start_bytes = 0
        self.seed: int | None = None
        self.journal: Path | None = None
        self.run_folders: Path | None = None

    def conclude(self, study: Study) -> None:
        self.message, self.best, self.cost = verdict(study), study.best, study.runs.spent
        self.runs, self.seed, self.estimate = runs_by_fidelity(study), study.seed, study.estimate
        self.success, self.jacobians = study.succeeded, jacobians_by_fidelity(study)
        self.converged = study.converged
        if (found := first_order(study)) is not None:
            self.optimality = found.optimality
            for limit in found.limits:
                (self.bound_multipliers if limit.is_bound else self.multipliers)[limit.name] = limit.multiplier
        if self.interrupted and self.journal is not None:
            self.message += f" To go on, run again with journal={str(self.journal)!r}."
        elif outages(study) and self.journal is not None:
            self.message += (
                f" Mend the cause, and run again with journal={str(self.journal)!r}: that refunds those failed runs,"
                " so there is no need to start a new journal."
            )
        if isinstance(study, NestedStudy) and self.best is not None:
            self.risk = study.risks_at(self.best)

    def __repr__(self) -> str:
        rows = {"cost": f"{self.cost:g}", "runs": self.runs, "message": self.message}
        try:
            head = super().__repr__()
        except (AttributeError, TypeError):  # OpenMDAO's part names the problem, which a result may outlive
            head = f"MFEGOResult\n  success     : {self.success}"
        return head + "".join(f"\n  {name:12}: {value}" for name, value in rows.items())
