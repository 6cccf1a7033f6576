"""Choose where the runs are made, from the driver's options."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import openmdao.api as om
from openmdao.utils.options_dictionary import OptionsDictionary

from openmdao_mfego._execution.files.run_folders import RunFolders
from openmdao_mfego._execution.files.working_directory import threads_can_detach, threads_refused
from openmdao_mfego._execution.loop import Pool
from openmdao_mfego._execution.pools.executors import ExecutorPool
from openmdao_mfego._execution.pools.processes import ProcessPool, can_fork
from openmdao_mfego._openmdao.parallel.workers import Recipe, forked
from openmdao_mfego._openmdao.records.recording import recorded_parts
from openmdao_mfego._openmdao.run.analysis import Analyses


def uses_processes(options: OptionsDictionary) -> bool:
    """A time limit needs a process that can be killed, even if there is only one worker."""
    return options["executor"] is None and ((options["workers"] or 1) > 1 or options["timeout"] is not None)


def needs_recipe(options: OptionsDictionary) -> bool:
    if options["executor"] is not None:
        return True
    return uses_processes(options) and (options["model_factory"] is not None or not can_fork())


def runs_at_once(options: OptionsDictionary, problem: om.Problem) -> bool:
    if problem.comm.size > 1:
        return bool(problem.comm.size > problem.model.comm.size)
    return options["executor"] is not None if options["workers"] is None else bool(options["workers"] > 1)


def check_execution(options: OptionsDictionary, ranks: int) -> None:
    if ranks > 1 and (uses_processes(options) or options["executor"] is not None):
        raise ValueError(
            "workers=, timeout= and executor= cannot be used under MPI, where every rank runs this script. "
            "Use run_parallel=True, or start the script without mpirun."
        )
    if options["executor"] is not None and options["timeout"] is not None:
        raise ValueError(
            "timeout= cannot be used with executor=, which has no way to end a run. "
            "Use workers= alone, or limit the time in the component."
        )


def run_folders(options: OptionsDictionary) -> RunFolders | None:
    if options["run_files"] is None:
        return None
    if isinstance(options["executor"], ThreadPoolExecutor) and not threads_can_detach():
        raise threads_refused()
    return RunFolders.holding(options["run_files"])


def build_pool(options: OptionsDictionary, analyses: Analyses, recipe: Recipe | None) -> Pool | None:
    """None means that the runs are made in this process."""
    if options["executor"] is None and not uses_processes(options):
        return None
    if any(part._rec_mgr._recorders for model in analyses.models for part in recorded_parts(model)):
        warnings.warn(
            "Recorders on systems and solvers get no cases from workers. Add the recorder to the driver, with "
            "recording_options['includes'] = ['*'].",
            stacklevel=1,
        )
    if recipe is None:
        return ProcessPool(partial(forked, analyses), options["workers"] or 1, options["timeout"], fork=True)
    if options["executor"] is None:
        return ProcessPool(recipe.build, options["workers"] or 1, options["timeout"], fork=False)
    return ExecutorPool(options["executor"], recipe, options["workers"])
