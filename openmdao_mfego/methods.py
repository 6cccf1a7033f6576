"""Named combinations of surrogate, infill and fidelity rule, and the parts that have settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from smt.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mfego._arrays import Ints
from openmdao_mfego._search.acquisition.batch import ConstantLiar, KrigingBeliever
from openmdao_mfego._search.acquisition.hypervolume import ExpectedHypervolumeImprovement
from openmdao_mfego._search.acquisition.improvement import ExpectedImprovement
from openmdao_mfego._search.acquisition.knowledge_gradient import FrontLookahead
from openmdao_mfego._search.auto.greedy import GreedyImprovement
from openmdao_mfego._search.auto.lookahead import Lookahead
from openmdao_mfego._search.fidelity_rules import ReferenceOnly
from openmdao_mfego._search.initial_design import dense_cheap_levels, stated_counts, supported_reference
from openmdao_mfego._search.models.cokriging import CoKrigingModeller
from openmdao_mfego._search.models.modeller import Modeller
from openmdao_mfego._search.models.own import OwnModeller
from openmdao_mfego._search.models.smt import SmtModeller
from openmdao_mfego._search.optimizers.genetic import CROSSOVERS, GeneticSearch
from openmdao_mfego._search.optimizers.pyoptsparse import PyOptSparse
from openmdao_mfego._search.optimizers.task import Optimizer
from openmdao_mfego._search.papers.korondi import LowerBoundHypervolume
from openmdao_mfego._search.papers.lam import LooseImprovement, VariancePerCost
from openmdao_mfego._search.papers.park_indicator import FidelityIndicator
from openmdao_mfego._search.papers.park_infill import Balancing, Switching
from openmdao_mfego._search.strategy import SurrogateStrategy
from openmdao_mfego._study.samples import Samples
from openmdao_mfego.surrogates import CalibratedKriging, CoKriging, FusedKriging, HybridRBFKriging
from openmdao_mfego.surrogates._base import FidelityModel
from openmdao_mfego.surrogates._wrapped import as_smt_model

__all__ = [
    "METHODS",
    "Balancing",
    "ConstantLiar",
    "GeneticSearch",
    "KrigingBeliever",
    "LooseImprovement",
    "LowerBoundHypervolume",
    "Method",
    "PyOptSparse",
    "Switching",
]

Parts = Mapping[str, Callable[[], Any]]

INFILLS: Parts = {
    "greedy_ei": GreedyImprovement,
    "ei": ExpectedImprovement,
    "balancing": Balancing,
    "switching": Switching,
    "believer": KrigingBeliever,
    "liar": ConstantLiar,
    "loose_ei": LooseImprovement,
}
PARETO_INFILLS: Parts = {"ehvi": ExpectedHypervolumeImprovement, "lcb_hvi": LowerBoundHypervolume}
_FOR_ANY_OBJECTIVES: Parts = {
    "reference": ReferenceOnly,
    "dfi": FidelityIndicator,
    "variance_per_cost": VariancePerCost,
    "sevr": VariancePerCost,
    "shvr": VariancePerCost,
}
FIDELITY_RULES: Parts = {"lookahead": Lookahead, **_FOR_ANY_OBJECTIVES}
PARETO_RULES: Parts = {"lookahead": FrontLookahead, **_FOR_ANY_OBJECTIVES}


@dataclass(frozen=True)
class Method:
    """A choice of parts, each given as to the driver's option of the same name.

    Parameters
    ----------
    surrogate : SurrogateModel or its class, optional
        The model of the responses.
    infill : str or Infill, optional
        What chooses the next design.
    fidelity_rule : str or FidelityRule, optional
        What chooses the next source.
    infill_optimizer : str or Optimizer, optional
        What searches the infill's criterion.
    pareto_infill
        Replaces `infill` when there are several objectives.
    initial_runs : list of int, optional
        Size of the initial design at each source, the cheapest first. Data at hand count towards it.
    estimates : bool
        Whether the result also reports the optimum of the surrogate.
    explores : bool
        Whether cheap runs bypass the infill to look for other basins, and a trust region takes over once the
        reference runs crowd round the best design, as in "auto". For one objective only.

    Examples
    --------
    >>> driver = MFEGODriver(method=Method(HybridRBFKriging, "ei", "sevr"))
    """

    surrogate: Any = CoKriging
    infill: Any = "ei"
    fidelity_rule: Any = "lookahead"
    _: KW_ONLY
    pareto_infill: Any = None
    infill_optimizer: Any = "scipy"
    initial_runs: Sequence[int] | Callable[[Samples, int], Ints] | None = None
    estimates: bool = False
    explores: bool = False

    def __post_init__(self) -> None:
        if not (self.initial_runs is None or callable(self.initial_runs)):
            runs = np.asarray(self.initial_runs)
            if runs.ndim != 1 or runs.dtype.kind not in "iu" or (runs < 0).any():
                raise ValueError(f"initial_runs takes a list with a count for each source, not {self.initial_runs!r}.")


def _recursive_cokriging() -> SurrogateModel:
    from smt.applications import MFK  # slow to import

    return MFK(corr="matern32", n_start=3)


METHODS = {
    "auto": Method(CoKriging, "greedy_ei", "lookahead", pareto_infill="ehvi", explores=True),
    "park": Method(CalibratedKriging, "balancing", "dfi", initial_runs=supported_reference),
    "lam": Method(FusedKriging, "loose_ei", "variance_per_cost", initial_runs=supported_reference, estimates=True),
    "korondi": Method(_recursive_cokriging, "ei", "sevr", pareto_infill="lcb_hvi"),
    "ariyarit": Method(
        HybridRBFKriging,
        "ei",
        "reference",
        pareto_infill=ExpectedHypervolumeImprovement(inward=0.0),
        infill_optimizer="ga",
        initial_runs=dense_cheap_levels,
    ),
}


def build_strategy(
    method: str | Method = "auto",
    surrogate: Any = None,
    infill: Any = None,
    fidelity_rule: Any = None,
    tol: float | Literal["auto"] = 0.0,
    *,
    infill_optimizer: Any = None,
    n_objectives: int = 1,
) -> SurrogateStrategy:
    """The strategy of `method`, with any of its parts replaced."""
    chosen = METHODS.get(method) if isinstance(method, str) else method
    if not isinstance(chosen, Method):
        raise ValueError(f"method= takes one of {list(METHODS)}, or a Method, not {method!r}.")
    several = n_objectives > 1
    infills, rules = [INFILLS, PARETO_INFILLS], [FIDELITY_RULES, PARETO_RULES]
    own_infill = chosen.pareto_infill if several and chosen.pareto_infill is not None else chosen.infill
    runs = chosen.initial_runs
    return SurrogateStrategy(
        _modeller(chosen.surrogate if surrogate is None else surrogate),
        _part("infill", infill or own_infill, infills, several, "shortlist"),
        _part("fidelity_rule", fidelity_rule or chosen.fidelity_rule, rules, several, "choose"),
        tol,
        # Exploring runs bypass the infill and the rule, which a user who chose those would not expect.
        chosen.explores and infill is None and fidelity_rule is None and not several,
        optimizer=_optimizer(infill_optimizer or chosen.infill_optimizer),
        initial_runs=runs if runs is None or callable(runs) else partial(stated_counts, runs),
        estimates=chosen.estimates and not several,
    )


def _modeller(surrogate: Any) -> Modeller:
    surrogate = surrogate() if surrogate is _recursive_cokriging else as_smt_model(surrogate)
    if type(surrogate) is CoKriging:
        return CoKrigingModeller(surrogate.settings(default_noise="all"))
    return OwnModeller(surrogate) if isinstance(surrogate, FidelityModel) else SmtModeller(surrogate)


def _part(option: str, given: Any, tables: list[Parts], several: bool, needed: str) -> Any:
    """`tables` has the parts for one objective, and those for several."""
    known, others = tables[several], tables[not several]
    if isinstance(given, str) and given in known:
        return known[given]()
    name = given if isinstance(given, str) else {kind: name for name, kind in others.items()}.get(type(given))
    if name in others and type(given) not in known.values():
        suits, has = ("one objective", "several") if several else ("several objectives", "one")
        raise ValueError(
            f"The {option} '{name}' is for {suits}, but the problem has {has}. Set {option}= to one of {list(known)}."
        )
    if isinstance(given, type) or not hasattr(given, needed):
        raise ValueError(f"{option}= takes one of {list(known)}, or an object with a '{needed}' method, not {given!r}.")
    return given


def _optimizer(given: Any) -> Optimizer | None:
    if isinstance(given, str):
        package, _, name = given.partition(":")
        if given.lower() == "scipy":
            return None
        if package.lower() == "pyoptsparse":
            return PyOptSparse(name or "SLSQP")
        if package.lower() == "ga":
            return GeneticSearch(name.lower() or CROSSOVERS[0])
    if isinstance(given, type) or not (hasattr(given, "minimise") and hasattr(given, "uses_gradients")):
        raise ValueError(
            "infill_optimizer= takes 'scipy', 'pyoptsparse:NAME' (such as 'pyoptsparse:SLSQP'), 'ga', "
            f"'ga:CROSSOVER', a PyOptSparse or a GeneticSearch, not {given!r}."
        )
    return given
