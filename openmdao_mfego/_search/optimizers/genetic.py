"""Search the surrogate with pymoo's genetic algorithm."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.optimizers.task import Task
from openmdao_mfego._search.settings import check_choice, check_count

CROSSOVERS = ("mmdx", "blx", "undx")


@dataclass(frozen=True)
class GeneticSearch:
    """A real-coded genetic algorithm, to search the infill's criterion. It needs pymoo.

    Parameters
    ----------
    crossover : {'mmdx', 'blx', 'undx'} or a crossover of pymoo, optional
        How parents are combined.
    population, generations : int, optional
        The size and the length of each search.

    Examples
    --------
    >>> driver = MFEGODriver(infill_optimizer=GeneticSearch("blx", population=60))
    """

    crossover: Any = "mmdx"
    population: int = 40
    generations: int = 20

    uses_gradients = False

    def __post_init__(self) -> None:
        if not hasattr(self.crossover, "n_parents"):
            check_choice("crossover", self.crossover, CROSSOVERS)
        check_count("population", self.population, 4)
        check_count("generations", self.generations, 1)
        if find_spec("pymoo") is None:
            raise ImportError(
                "The genetic search needs pymoo. Get it with 'pip install openmdao-mfego[pymoo]', or set "
                "infill_optimizer='scipy'."
            )

    def minimise(self, task: Task, starts: Floats, rng: np.random.Generator) -> Floats:
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem
        from pymoo.operators.mutation.pm import PM
        from pymoo.operators.selection.tournament import TournamentSelection

        from openmdao_mfego import crossovers

        class Surrogate(Problem):
            def _evaluate(self, x: Floats, out: dict[str, Floats], *_: Any, **__: Any) -> None:
                values = task.evaluate(x, False)[0]
                out["F"] = values[:, :1]
                if self.n_ieq_constr:
                    # No population lands on an equality, so it gets a little width.
                    out["G"] = np.where(task.is_equality, np.abs(values[:, 1:]) - 1e-2, -values[:, 1:])

        named = isinstance(self.crossover, str)
        algorithm = GA(
            pop_size=self.population,
            sampling=np.vstack([starts, rng.random((self.population, starts.shape[1]))])[: self.population],
            # Survival leaves the population sorted, so the lower index wins.
            selection=TournamentSelection(lambda _, rivals, **__: rivals.min(1)),
            crossover=getattr(crossovers, self.crossover.upper())() if named else self.crossover,
            # At its default rate, mutation widens the population faster than these crossovers narrow it.
            mutation=PM(prob=0.3),
            eliminate_duplicates=False,
            advance_after_initial_infill=True,
        )
        problem = Surrogate(n_var=starts.shape[1], n_ieq_constr=len(task.is_equality), xl=0.0, xu=1.0)
        algorithm.setup(problem, termination=("n_gen", self.generations), seed=int(rng.integers(2**31)))
        algorithm.run()
        return np.asarray(algorithm.pop[:1].get("X"))
