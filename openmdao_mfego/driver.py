"""The OpenMDAO driver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego import _citations
from openmdao_mfego._arrays import Floats
from openmdao_mfego._execution.files.run_folders import RunFolders
from openmdao_mfego._openmdao.derivatives.linear import LearnsLinear, with_linear
from openmdao_mfego._openmdao.driver_base import StudyDriver
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.optimisation import Optimisation
from openmdao_mfego._openmdao.parallel.mpi import MpiOptimisation
from openmdao_mfego._openmdao.parallel.pools import build_pool, check_execution, needs_recipe, run_folders, runs_at_once
from openmdao_mfego._openmdao.parallel.workers import Recipe
from openmdao_mfego._openmdao.problem.cheap_responses import cheap_responses
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.risks import certain_parts, data_as_risks, uncertainty_of
from openmdao_mfego._openmdao.problem.uncertain_inputs import Declared
from openmdao_mfego._openmdao.records.data import ExistingData, gather
from openmdao_mfego._openmdao.resume.model_log import ModelLog
from openmdao_mfego._openmdao.run.analysis import Analyses
from openmdao_mfego._openmdao.run.external_codes import warn_of_shared_files
from openmdao_mfego._openmdao.run.failures import FailureRules
from openmdao_mfego._options import declare_options
from openmdao_mfego._reporting.summary import describe_best, describe_runs
from openmdao_mfego._search.models.smoothing import KrigingSmoother
from openmdao_mfego._search.screening import Screened, with_structure
from openmdao_mfego._search.worst_case.adversary import KrigingAdversary
from openmdao_mfego._search.worst_case.minmax import MinMax
from openmdao_mfego._study.checks.noise import NoiseTest
from openmdao_mfego._study.data.tables import SOLE_SOURCE
from openmdao_mfego._study.derivatives.prices import offered, why_unused
from openmdao_mfego._study.history import History, ParetoFront
from openmdao_mfego._study.journal.journal import OtherProblemError
from openmdao_mfego._study.journal.records import outdated_in
from openmdao_mfego._study.measured_costs import declared_source, study_class
from openmdao_mfego._study.records import Evaluation, Source
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.risk.study import UncertainStudy, Uncertainty
from openmdao_mfego._study.risk.worst_case.study import Intervals, WorstCaseStudy
from openmdao_mfego._study.samples import Strategy
from openmdao_mfego._study.space import checked_choices, checked_scale
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego._uncertainty.measures import Measure, checked_measure
from openmdao_mfego._uncertainty.propagation import Risk
from openmdao_mfego.methods import build_strategy
from openmdao_mfego.result import MFEGOResult

_RISKS_SHOWN = 8


class MFEGODriver(StudyDriver):
    """Efficient Global Optimization over one or several fidelities, for expensive models.

    It needs no derivatives, but uses them if given a `gradient_cost`. It does best between bounds.
    The model is left at the best design that was evaluated at the reference fidelity or, with several objectives,
    at the compromise on `pareto_front`.

    Parameters
    ----------
    **options
        Values for `options`; `driver.options.to_table()` describes them.

    Examples
    --------
    >>> import openmdao.api as om
    >>> prob = om.Problem(driver=MFEGODriver(budget=8, seed=0, disp=False))
    >>> _ = prob.model.add_subsystem("wing", om.ExecComp("drag = (span - 7)**2"), promotes=["*"])
    >>> prob.model.add_design_var("span", lower=1.0, upper=10.0)
    >>> prob.model.add_objective("drag")
    >>> result = prob.setup().run_driver()
    >>> result.success, round(result.best.design["span"])
    (True, 7)

    References
    ----------
    Jones, Schonlau and Welch (1998), Efficient global optimization of expensive black-box functions,
    Journal of Global Optimization 13.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.result = MFEGOResult(self)
        self.cite = _citations.DRIVER
        # Has no effect. It lets a script written for ScipyOptimizeDriver run unchanged.
        self.opt_settings: dict[str, Any] = {}
        self._data: list[ExistingData] = []
        self._cheap: list[str] = []
        self._given: list[str] = []
        self._uncertain: list[Declared] = []
        self._measures: dict[str, Measure] = {}
        self._margins: dict[str, float] = {}
        self._study: Study | None = None
        self._folders: RunFolders | None = None

    def _declare_options(self) -> None:
        declare_options(self.options)

    def add_fidelity(
        self,
        name: str,
        cost: float | Literal["measured"] | Callable[[Floats], float],
        inputs: Mapping[str, Any] | None = None,
        model: System | om.Problem | None = None,
        names: Mapping[str, str | None] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        variance: Any = None,
        max_runs: int | None = None,
        gradient_cost: float | Literal["measured"] | None = None,
    ) -> None:
        """Declare one way to analyse a design. The last one declared is the reference.

        Parameters
        ----------
        name : str
            Its name in the history, the recorded cases and the progress display.
        cost : float, function or 'measured'
            Cost of one run, in the unit of `budget`. A function is given the design, as a row of `history.x`.
            With 'measured', each run costs the seconds that it takes, and `budget` is in seconds.
        inputs : dict, optional
            Values of continuous or discrete inputs that select this fidelity.
        model : Group, Component or Problem, optional
            A separate model to run, in place of the problem's own.
        names : dict, optional
            The separate model's name for each variable that it calls otherwise than the problem does, or None
            for a design variable or response that a cheap model lacks.
        options : dict, optional
            Options with which the problem's own model is set up again, by path, as in {'wing.num_y': 7}.
        variance : float, function or dict, optional
            Variance of this fidelity's error, in the responses' units squared, for `method="lam"`: a number
            or a function of the design, or a dictionary of those by response.
        max_runs : int, optional
            Most runs to make of it, failed ones included.
        gradient_cost : float or 'measured', optional
            Lets the search use this fidelity's total derivatives: the cost of one Jacobian, on top of its run, in
            the unit of `budget`. With 'measured', that follows from its time beside that of a run.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> driver.add_fidelity("coarse", cost=0.1, inputs={"cells": 5})
        >>> driver.add_fidelity("fine", cost=1.0, inputs={"cells": 100})
        """
        source = declared_source(name, cost, max_runs, variance, gradient_cost)
        self._fidelities.append(Fidelity(source, inputs or {}, model, names or {}, options or {}))

    def add_data(
        self,
        source: str | None,
        data: Any,
        *,
        names: Mapping[str, str] | None = None,
        fidelity: str | None = None,
        decimal: str | None = None,
    ) -> None:
        """Add results that are already at hand. They cost nothing, and count towards the initial design.

        Parameters
        ----------
        source : str or None
            A fidelity, or None for the reference. Any other name declares a source that cannot be run.
        data : dict, tuple, History or path
            Arrays by name, with one row a run; a pair of arrays (designs, responses); a history; or a CSV
            file, an OpenMDAO case file or a journal. NaN and empty cells are missing observations. Jacobians come
            with a history or a journal, under keys (of, wrt) among the arrays, or as a third array after the pair.
        names : dict, optional
            The data's name for each variable that they call otherwise than the problem does.
        fidelity : str, optional
            Of data that hold several fidelities, the one to take, if it is not called `source`.
        decimal : {'.', ','}, optional
            The decimal mark of a CSV file, where its numbers leave that in doubt.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> driver.add_data("tunnel", {"span": [3.0, 11.0], "drag": [19.0, 18.5]})
        """
        self._data.append(ExistingData(source, data, names, fidelity, decimal))

    def set_choices(self, name: str, choices: Sequence[Any], *, ordered: bool = False) -> None:
        """List the values that a discrete design variable may take. Without this, it is an integer.

        Parameters
        ----------
        name : str
            The name given to `add_design_var`, which then needs no bounds.
        choices : list
            Strings, numbers or booleans.
        ordered : bool, optional
            Whether neighbours in the list behave alike, as stock thicknesses do. That takes fewer runs.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> driver.set_choices("skin", ["steel", "aluminium", "carbon"])
        """
        self._choices[name] = checked_choices(name, choices), ordered

    def set_scale(self, name: str, scale: str) -> None:
        """Fix the scale on which a design variable is searched. Without this, the start and the results decide it.

        The search then also covers all that lies between finite bounds, however wide they are.

        Parameters
        ----------
        name : str
            The name given to `add_design_var`, or one entry, such as 'x[2]'.
        scale : {'log', 'linear'}
            On a logarithmic scale each decade gets the same attention. It needs a lower bound above zero.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> driver.set_scale("stiffness", "log")
        """
        self._scales[name] = checked_scale(name, scale)

    def set_cheap(self, *responses: str, given: str | Sequence[str] = ()) -> None:
        """Mark objectives and constraints that the search should compute, not model.

        It runs only the components that they need, thousands of times for each proposal.

        Parameters
        ----------
        *responses : str
            Names given to `add_objective` or `add_constraint`.
        given : list of str, optional
            Outputs of the expensive analysis from which they are computed. These are modelled in their place.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> driver.set_cheap("endurance", given=["cl", "cd"])
        """
        inputs = [given] if isinstance(given, str) else list(given)
        if not responses or not all(isinstance(name, str) for name in (*responses, *inputs)):
            raise TypeError("set_cheap() takes names, as in set_cheap('area', 'range', given=['cl', 'cd']).")
        self._cheap += responses
        self._given += inputs

    def add_uncertain(self, name: str, distribution: Any, units: str | None = None, indices: Any = None) -> None:
        """Make an input uncertain. The search then works on risks: by default means or, with intervals, worst cases.

        Parameters
        ----------
        name : str
            An input that nothing computes. On a design variable, the distribution is that of a perturbation,
            which is added to the nominal value.
        distribution : frozen SciPy distribution, Interval or list of Interval
            Scalar parameters make the entries of an array independent and alike. Parameters may also be
            arrays, and the distribution multivariate. Either all inputs have intervals, or none.
        units : str, optional
            Those of the distribution, if they are not the variable's.
        indices : list of int or slice, optional
            The entries of an array that are uncertain, as flat indices.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> from scipy import stats
        >>> driver.add_uncertain("alpha", stats.norm(2.0, 0.25), units="deg")
        """
        self._uncertain.append(Declared(name, distribution, units, indices))

    def set_risk(self, response: str, measure: Measure, margin: float = 0.0) -> None:
        """Say what an objective or a constraint means under uncertainty.

        Parameters
        ----------
        response : str
            The name or alias given to `add_objective` or `add_constraint`, or one entry, such as 'stress[2]'.
        measure : Mean, MeanStd, Quantile, Superquantile, FailureProbability or WorstCase
            Unless it has a `tail`, it looks at the side that is bad for this response, or at both.
        margin : float, optional
            For a constraint: how many times the risk's `error` it must stay inside its limits. With 1, the true
            risk meets them nine times in ten or more.

        Examples
        --------
        >>> driver = MFEGODriver()
        >>> driver.set_risk("drag", Superquantile(0.95))
        """
        if not isinstance(response, str):
            raise TypeError(f"set_risk() takes the name of an objective or constraint first, not {response!r}.")
        if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 <= float(margin) < inf:
            raise ValueError(f"margin= counts errors of the risk, so it is a number such as 1, not {margin!r}.")
        self._measures[response], self._margins[response] = checked_measure(measure), float(margin)

    def risk_at(self, evaluation: Evaluation) -> dict[str, Risk]:
        """What `result.risk` holds for the best design, for any row of `history` or `pareto_front`.

        Parameters
        ----------
        evaluation : Evaluation
            A row of `history` or `pareto_front`, such as `result.best`.

        Returns
        -------
        dict
            The `Risk` of each objective and constraint, by name.
        """
        if not isinstance(self._study, NestedStudy):
            raise RuntimeError("There are no risks yet. Call add_uncertain(), and then run_driver().")
        return self._study.risks_at(evaluation)

    def folder_of(self, evaluation: Evaluation) -> Path | None:
        """With `run_files`, the folder of `result.best`, of a run on the front or of a failed run. Others have none.

        Parameters
        ----------
        evaluation : Evaluation
            A row of `history` or `pareto_front`, such as `result.best`.

        Returns
        -------
        Path or None
            The folder, if it was kept.
        """
        if self._study is None or self._folders is None:
            raise RuntimeError("Runs have no folders yet. Set the option run_files, and then call run_driver().")
        return self._folders.kept_for(self._study, evaluation)

    @property
    def model_runs(self) -> History:
        """Under uncertainty, the runs behind the rows of `history`, with their uncertain values in `u`."""
        return self.history if self._study is None else self._study.runs

    @property
    def history(self) -> History:
        """Every evaluation of the latest run, also after that run ended in an exception."""
        if self._study is None:
            raise RuntimeError("There is no history yet. Call run_driver() first.")
        return self._study.history

    @property
    def pareto_front(self) -> ParetoFront:
        """The feasible reference runs that no other dominates. `x` and `f` are 2-D, in the user's units."""
        if self._study is None:
            raise RuntimeError("There is no Pareto front yet. Call run_driver() first.")
        return self._study.front

    @property
    def fail(self) -> bool:
        """Whether the latest run found no feasible design, as with OpenMDAO's own optimizers."""
        return self._study is not None and not self.result.success

    def run(self) -> bool:
        """Optimise, and return True on failure, as OpenMDAO expects."""
        self.result.reset()
        problem, options = self._checked_problem(), self.options
        check_execution(options, problem.comm.size)
        self._fidelity_inputs.take_back(problem)
        fidelities = self._declared_fidelities()
        formulation = Formulation(self, problem, self._choices, self._given, self._scales)
        uncertainty = uncertainty_of(
            problem.model, formulation, self._uncertain, self._measures, self._margins, options
        )
        recipe, separate = None, self._separate
        if needs_recipe(options):
            recipe = Recipe.of(problem, fidelities, options["model_factory"], self._blueprints)
        problems, changed = separate.problems(fidelities, problem), separate.changed_inputs(fidelities, problem)
        rules, folders = FailureRules.of(options), run_folders(options)
        analyses = Analyses(problem, formulation, fidelities, problems, rules, folders, changed)
        recipe, self._folders = recipe and recipe.completed(analyses, separate), folders
        if runs_at_once(options, problem) and folders is None:
            warn_of_shared_files(analyses.models)
        if options["disp"] and (hint := self._hint(analyses)) and problem.comm.rank == 0:
            print(hint)
        with self._fidelity_inputs.noting(problem, analyses.own_inputs):
            study = self._optimise(analyses, uncertainty, recipe)
        self.result.conclude(study)
        if options["disp"] and problem.comm.rank == 0:
            self._print_result(study)
        return not self.result.success

    def _declared_fidelities(self) -> list[Fidelity]:
        fidelities, price = self._fidelities or [Fidelity(Source(SOLE_SOURCE))], self.options["gradient_cost"]
        if price is not None and len(fidelities) > 1:
            raise ValueError("With several fidelities, give gradient_cost= to add_fidelity(), not to the driver.")
        sources = [each.source for each in fidelities]
        sources = [replace(each, gradient_cost=price) if each.gradient_cost is None else each for each in sources]
        sources = offered(sources, self.options["method"], uncertain=bool(self._uncertain))
        return [replace(each, source=source) for each, source in zip(fidelities, sources, strict=True)]

    def _hint(self, analyses: Analyses) -> str | None:
        """For a model that has analytic derivatives, none of which are used."""
        if analyses.offers_derivatives or why_unused(self.options["method"], bool(self._uncertain)):
            return None
        if not (names := analyses.with_analytic_derivatives()):
            return None
        has, where = (f"'{names[-1]}'", "its add_fidelity()") if self._fidelities else ("the model", "the driver")
        return f"MFEGO {has} has analytic derivatives. To save runs with them, give {where} gradient_cost='measured'."

    def _optimise(
        self, analyses: Analyses, uncertainty: Uncertainty | Intervals | None, recipe: Recipe | None
    ) -> Study:
        """The study starts over if its journal proves to be of an earlier stage, or of a model since edited."""
        models = ModelLog(analyses, self.options)
        optimisation: Optimisation | None = None
        while True:
            journal = self._stages.journal(self.options["journal"])
            self._study = study = self._new_study(analyses, uncertainty, journal)
            before = optimisation
            if analyses.problem.comm.size > 1:
                optimisation = MpiOptimisation(self, study, analyses, self._cases, journal, models)
            else:
                pool = build_pool(self.options, analyses, recipe)
                optimisation = Optimisation(self, study, analyses, self._cases, pool, journal, models)
            try:
                if optimisation.run(before):
                    self._stages.note_study()
                    return study
            except OtherProblemError as error:
                self._stages.move_on(error)

    def _new_study(self, analyses: Analyses, uncertainty: Uncertainty | Intervals | None, journal: Any) -> Study:
        options, formulation = self.options, analyses.formulation
        space, start, seed = formulation.space, formulation.start, options["seed"]
        sources, data = gather(self._data, formulation.layout, analyses.sources)
        limits = Limits(options["budget"], options["maxiter"], options["target"])
        certain_study = study_class(sources, uncertain=uncertainty is not None)
        goals = formulation.goals if uncertainty is None else uncertainty.risks.goals
        data = data if uncertainty is None else data_as_risks(data, sources, uncertainty.risks)
        outdated = outdated_in(journal, space, goals) if journal else []
        earlier = [Source(name, runnable=False) for name in dict.fromkeys(run.fidelity for run in outdated)]
        sources = [*sources[:-1], *earlier, sources[-1]]
        if isinstance(uncertainty, Intervals):
            adversary = KrigingAdversary()
            own = MinMax.if_suited(adversary, goals, options)
            strategy = self._new_strategy(analyses, uncertainty, own)
            given = [*data, *outdated]
            return WorstCaseStudy(space, uncertainty, adversary, sources, strategy, limits, seed, start, given, not own)
        shared = sources, self._new_strategy(analyses, uncertainty), limits, seed, start
        if uncertainty is None:
            study = certain_study(space, goals, *shared, [*data, *outdated])
            study.noise_test = NoiseTest(KrigingSmoother(), options["noisy"])
            return study
        return UncertainStudy(space, uncertainty, *shared, [*data, *outdated])

    def _new_strategy(
        self, analyses: Analyses, uncertainty: Uncertainty | Intervals | None, minmax: MinMax | None = None
    ) -> Strategy:
        problem, formulation = analyses.problem, analyses.formulation
        strategy = build_strategy(
            *(self.options[key] for key in ("method", "surrogate", "infill", "fidelity_rule", "tol")),
            infill_optimizer=self.options["infill_optimizer"],
            n_objectives=formulation.goals.n_objectives,
        )
        fidelities = [each.fidelity for each in analyses.bindings]
        parts = cheap_responses(problem, formulation, fidelities, self._cheap) if self._cheap else []
        if analyses.offers_derivatives and formulation.linear_slots:
            if analyses.bindings[-1].problem is problem:
                parts = with_linear(parts, problem, formulation, fidelities, self._cheap)
            return LearnsLinear(
                lambda known: with_structure(strategy, known, formulation.goals) if known else strategy,
                parts,
                formulation,
            )
        if not parts:
            return minmax or strategy
        if uncertainty is None:
            return with_structure(strategy, parts, formulation.goals)
        parts = certain_parts(problem.model, formulation, parts, uncertainty.risks)
        goals = uncertainty.risks.goals
        return Screened(minmax, parts[0], goals) if minmax else with_structure(strategy, parts, goals)

    def _print_result(self, study: Study) -> None:
        print(f"MFEGO {self.result.message}")
        print(f"MFEGO spent {study.runs.spent:.6g} | {describe_best(study)} | {describe_runs(study)}")
        if self.result.optimality is not None:
            print(f"MFEGO first-order optimality {self.result.optimality:.2g}")
        if self.result.run_folders:
            print(f"MFEGO keeps the folders of the best run and of failed runs in {str(self.result.run_folders)!a}")
        if self.result.extra_solves:
            memory = f"{self.result.warm_start_bytes / 2**20:.3g} MiB"
            print(f"MFEGO made {self.result.extra_solves} extra solves to converge, from solutions that take {memory}")
        for name, risk in list(self.result.risk.items())[:_RISKS_SHOWN]:
            print(f"MFEGO {name}: {risk}")
