"""Run a design at a fidelity, and make the problem's own model show a result."""

import time
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Floats
from openmdao_mfego._execution.files.footprints import FileWatch
from openmdao_mfego._execution.files.run_folders import RunFolders
from openmdao_mfego._execution.outcome import Outcome, hand_over, watched
from openmdao_mfego._openmdao.derivatives.jacobian import Differentiator
from openmdao_mfego._openmdao.fidelities.binding import Binding
from openmdao_mfego._openmdao.fidelities.counterparts import Counterparts
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import is_discrete, is_independent, read_all, write_all
from openmdao_mfego._openmdao.problem.state import ModelState, State, can_pickle, signature
from openmdao_mfego._openmdao.problem.uncertain_inputs import feeds_any, nominal, write_uncertain
from openmdao_mfego._openmdao.resume.conditions import conditions_of
from openmdao_mfego._openmdao.resume.fingerprints import Fingerprint
from openmdao_mfego._openmdao.run.continuation import Continuation, Solution, WarmStart
from openmdao_mfego._openmdao.run.convergence import Miss
from openmdao_mfego._openmdao.run.external_codes import end_programs, error_logs
from openmdao_mfego._openmdao.run.failures import FailureRules
from openmdao_mfego._openmdao.run.neighbours import point_of
from openmdao_mfego._study.data.tables import SOLE_SOURCE
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.inner_runs import Inner


class Analyses:
    """Runs any declared fidelity. Everything is checked on construction, before any model runs.

    Each run starts from the values that the model had at the outset. So a failed run cannot poison a
    solver's first guess, one fidelity's inputs do not leak into another's, and the order of runs does not
    change their results, except by the solution that a proposal brings along to start from.
    """

    def __init__(
        self,
        problem: om.Problem,
        formulation: Formulation,
        fidelities: Sequence[Fidelity],
        problems: Sequence[om.Problem],
        rules: FailureRules,
        folders: RunFolders | None = None,
        changed: Collection[str] = (),
    ) -> None:
        """`problems` run the fidelities, and `changed` has the inputs that the user has set in `problem`."""
        self.problem, self.formulation, self.rules, self.folders = problem, formulation, rules, folders
        varied = formulation.design_slots + [each.slot for each in formulation.uncertain_slots]
        self._continuous = np.array([not is_discrete(problem.model, s.source) for s in varied for _ in s.indices])
        self._pristine = ModelState.of(problem.model)
        self._bindings: dict[str, Binding] = {}
        self.sources: list[Source] = []
        for fidelity, runner in zip(fidelities, problems, strict=True):
            found = Counterparts(fidelity, problem.model, runner.model, is_reference=fidelity is fidelities[-1])
            self._bindings[fidelity.source.name] = binding = (
                Binding.own(fidelity, problem, formulation)
                if runner is problem
                else Binding.separate(found, runner, formulation, changed)
            )
            self.sources.append(binding.source(formulation))
        for first, second in combinations(self._bindings.values(), 2):
            first.check_differs_from(second)
        self._differentiators: dict[str, Differentiator] = {}
        # By model: the fidelity that it last ran, and its state once the components ahead of the design had run.
        self._prepared: dict[int, tuple[str, ModelState]] = {}

    @property
    def models(self) -> list[om.Group]:
        return [binding.problem.model for binding in self._bindings.values()]

    @property
    def bindings(self) -> list[Binding]:
        return list(self._bindings.values())

    @property
    def offers_derivatives(self) -> bool:
        return any(source.gradient_cost is not None for source in self.sources)

    @property
    def own_inputs(self) -> list[str]:
        """The inputs that fidelities set in the problem's own model."""
        return [name for each in self.bindings if each.problem is self.problem for name in each.fidelity.inputs]

    def conditions(self) -> dict[str, Any]:
        """The inputs that each fidelity runs with, other than the design and those that are uncertain."""
        found: dict[str, Any] = {}
        for name, binding in self._bindings.items():
            model = binding.problem.model
            owner = f" of fidelity '{name}'" if name != SOLE_SOURCE else ""
            binding.set_inputs()
            varied = binding.design_slots + [each.slot for each in binding.uncertain_slots if not each.perturbs]
            found |= {f"{key}{owner}": value for key, value in conditions_of(model, varied).items()}
            binding.pristine.restore(model)
            if binding.upstream is not None:
                given = conditions_of(self.problem.model, self.formulation.design_slots, binding.upstream.nodes)
                found |= {f"{key}, upstream{owner},": value for key, value in given.items()}
        return found

    def fingerprints(self) -> dict[str, Fingerprint]:
        """For each fidelity, digests of what else its results depend on. The models keep their values."""
        found, own = {}, self.problem.model
        sources = self.folders.sources.values() if self.folders else ()
        files = [file for source in sources for file in ([source] if source.is_file() else source.rglob("*"))]
        slots = self.formulation.design_slots + self.formulation.response_slots
        aliases = {slot.name: (slot.variable, slot.indices) for slot in slots if slot.name != slot.variable}
        for name, binding in self._bindings.items():
            model = binding.problem.model
            states = {each: ModelState.of(each) for each in (model, own)}
            self.rewind()
            binding.pristine.restore(model)
            binding.set_inputs()
            varied = binding.design_slots + [each.slot for each in binding.uncertain_slots]
            found[name] = Fingerprint.of(model, varied, files)
            if binding.upstream is not None:
                found[name] = found[name].joined(Fingerprint.of(own, self.formulation.design_slots))
            if aliases:
                found[name].digests["what an alias stands for"] = digest(aliases)
            for each, state in states.items():
                state.restore(each)
        return found

    def layouts(self) -> dict[str, Any]:
        """For each fidelity, JSON data that differ whenever a solution of it would not fit its model."""
        found = {}
        for name, binding in self._bindings.items():
            model = binding.problem.model
            found[name] = [signature(model), len(binding.solved.read()), model.comm.size, len(self._continuous)]
        return found

    def start_of(self, fidelity: str) -> tuple[int, ModelState]:
        """The signature of a fidelity's model, and the state from which its runs start."""
        binding = self._bindings[fidelity]
        return signature(binding.problem.model), binding.pristine

    def identity_of(self, fidelity: str) -> Any:
        """JSON data that differ whenever a stored state of the optimum would not suit the fidelity's model."""
        layout, slots = self.start_of(fidelity)[0], self.formulation.uncertain_slots
        return [layout, nominal(self.problem.model, slots).tolist()] if slots else layout

    def starts(self) -> dict[str | None, tuple[int, ModelState]]:
        """For the models of a worker: by fidelity, and the problem's own under None."""
        starts = {None: (signature(self.problem.model), self._pristine)} | {n: self.start_of(n) for n in self._bindings}
        return {name: (layout, state.keeping(can_pickle, state)) for name, (layout, state) in starts.items()}

    def run_for_export(self, proposal: Proposal) -> Outcome:
        """An outcome that can be pickled, of a run that others may overlap. An error is part of it."""
        own = [self.folders.path_of(proposal)] if self.folders else []
        watch = FileWatch(own, error_logs(self._bindings[proposal.fidelity].problem.model))
        return _portable(watched(self.run, proposal, watch), self._bindings[proposal.fidelity])

    def run(self, proposal: Proposal) -> Outcome:
        if self.folders is None:
            return self._run(proposal)
        self._prepared.clear()  # The components ahead of the design may write files, which each folder needs.
        with self.folders.working_on(proposal, self.problem.model.comm):
            return self._run(proposal)

    def _run(self, proposal: Proposal) -> Outcome:
        binding = self._bindings[proposal.fidelity]
        model, started = binding.problem.model, time.perf_counter()
        warm = proposal.warm_start or WarmStart()
        steps = Continuation(partial(self._solve, binding), point_of(proposal), self._continuous, warm)
        try:
            miss = steps.run()
        except KeyboardInterrupt as interrupt:
            end_programs(interrupt)
            raise
        except Exception as error:
            error.add_note(
                f"MFEGO was running '{proposal.fidelity}' at {dict(proposal.design)}, and will again on resuming. If "
                "some designs cannot be analysed, raise om.AnalysisError for them, or give the driver "
                f"failure_exceptions=({type(error).__name__},), and the search goes on. "
                "An ExternalCodeComp does so with fail_hard=False."
            )
            raise
        outcome = Outcome(
            seconds=time.perf_counter() - started,
            extra_solves=steps.extra_solves,
            solution=steps.solution,
            computed=binding.computed,
        )
        if miss is not None:
            lacked = miss.in_solver and warm.extra_solves > 0 and warm.neighbour is None
            return replace(outcome, failure=miss.reason, lacked_neighbour=lacked)
        outcome = replace(outcome, responses=read_all(binding.response_slots, model), state=ModelState.of(model))
        if not (proposal.gradient and outcome.success):
            return outcome
        hand_over(partial(_portable, outcome, binding))
        try:
            return replace(outcome, derivatives=self._differentiator(binding).take(proposal.x))
        except KeyboardInterrupt as interrupt:
            end_programs(interrupt)
            raise

    def with_analytic_derivatives(self) -> list[str]:
        """The fidelities that seem to have them. No model runs, and each keeps its values."""
        found = []
        for name, binding in self._bindings.items():
            before = ModelState.of(binding.problem.model)
            binding.set_inputs()
            with suppress(Exception):  # such as that of a switch whose selector is yet to be computed
                found += [name] * self._differentiator(binding).is_analytic()
            before.restore(binding.problem.model)
        return found

    def _differentiator(self, binding: Binding) -> Differentiator:
        if (name := binding.fidelity.source.name) not in self._differentiators:
            is_reference = binding is self.bindings[-1]
            self._differentiators[name] = Differentiator(binding, self.problem, self.formulation, is_reference)
        return self._differentiators[name]

    def show(self, run: Evaluation, state: State | None) -> None:
        """Put a result into the problem's own model. Outputs that the result does not hold become NaN."""
        binding, model = self._bindings[run.fidelity], self.problem.model
        if state is not None and run.success and binding.problem is self.problem:
            state.restore(model)
            return
        self._reset(binding)
        for source in model._var_abs2meta["output"]:
            if not is_independent(model, source):
                model._outputs._abs_get_val(source, flat=True)[:] = np.nan
        self._write(run.x, run.responses)
        if isinstance(run, Inner):
            write_uncertain(self.formulation.uncertain_slots, model, run.values)

    def show_design(self, x: Floats) -> None:
        write_all(self.formulation.design_slots, self.problem.model, x)

    def settle(self, x: Floats, fidelity: str, responses: Floats, state: State | None) -> None:
        """Leave the models at the final design, fit to be run again."""
        binding = self._bindings[fidelity]
        if state is not None:
            state.restore(binding.problem.model)
        if state is None or binding.problem is not self.problem:
            self._reset(binding)
            self._write(x, responses)
        elif self.problem.model._post_components and (miss := self._run_stages(binding, None, "post")):
            warnings.warn(
                f"The components that run after the optimisation failed: {miss.reason}. The answer stands, as no "
                "response depends on them, but their outputs do not hold.",
                stacklevel=1,
            )

    @contextmanager
    def keeping_nominal(self) -> Iterator[None]:
        """After an error, the next study must not take the last sample of an uncertain input for its nominal value."""
        try:
            yield
        except BaseException:
            if self.formulation.uncertain_slots:
                self.rewind()
            raise

    def rewind(self) -> None:
        """Put the problem's own model back as it was before the first run."""
        self._pristine.restore(self.problem.model)

    def _reset(self, binding: Binding) -> None:
        self.rewind()
        if binding.problem is self.problem:
            binding.set_inputs()

    def _write(self, x: Floats, responses: Floats) -> None:
        write_all(self.formulation.response_slots, self.problem.model, responses)
        self.show_design(x)

    def _solve(self, binding: Binding, point: Floats, start: Solution | None) -> tuple[Solution, Miss | None]:
        """OpenMDAO runs components that no design variable feeds once, but a fidelity or an uncertain input may."""
        model, name = binding.problem.model, binding.fidelity.source.name
        ahead = (model._pre_components or ()) if binding.problem is self.problem else ()
        ahead_varies = bool(ahead and binding.uncertain_slots) and feeds_any(model, binding.uncertain_slots, ahead)
        prepared, miss = self._prepared.pop(id(model), None), None
        if prepared is not None and prepared[0] == name:
            prepared[1].restore(model)
        else:
            binding.pristine.restore(model)
            binding.set_inputs()
            if ahead and not ahead_varies:
                miss = self._run_stages(binding, start, "pre")
            if binding.upstream is not None:
                miss = self.rules.attempt(self.problem.model, binding.upstream.run_fixed)
            prepared = name, ModelState.of(model)
        x, uncertain = np.split(point, [len(self.formulation.start)])
        if miss is None:
            self._prepared[id(model)] = prepared
            if binding.upstream is not None:
                miss = self.rules.attempt(self.problem.model, partial(binding.upstream.run, x, uncertain))
        if miss is None:
            binding.write(x, uncertain)
            miss = self._run_stages(binding, start, *(["pre"] if ahead_varies else []), "iter")
        outputs = binding.solved.read()
        return Solution(name, point, model.comm.allgather(outputs) if model.comm.size > 1 else [outputs]), miss

    def _run_stages(self, binding: Binding, start: Solution | None, *stages: str) -> Miss | None:
        model = binding.problem.model
        if start is not None:
            binding.solved.write(start.outputs[model.comm.rank])

        def solve() -> None:
            for stage in stages:
                with self._only(binding, stage):
                    model.run_solve_nonlinear()

        # After the optimisation, one solver's failure must not keep other components from writing their results.
        rules = replace(self.rules, extra_solves=np.inf) if "post" in stages else self.rules
        return rules.attempt(model, solve, keep_guess=start is not None)

    def _only(self, binding: Binding, stage: str) -> AbstractContextManager[None]:
        if binding.problem is self.problem and self.problem.options["group_by_pre_opt_post"]:
            return self.problem.model._relevance.nonlinear_active(stage)
        return nullcontext()


def _portable(outcome: Outcome, binding: Binding) -> Outcome:
    if outcome.state is None:
        return outcome
    return replace(outcome, state=outcome.state.keeping(can_pickle, binding.pristine))
