"""Named combinations of surrogate, infill and fidelity rule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from smt.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mfego.fidelity.lookahead import Lookahead
from openmdao_mfego.fidelity.rule import FidelityRule, ReferenceOnly
from openmdao_mfego.infill.exploration import Explorer
from openmdao_mfego.infill.greedy import GreedyImprovement
from openmdao_mfego.infill.improvement import ExpectedImprovement
from openmdao_mfego.infill.situation import Infill
from openmdao_mfego.strategy import SurrogateStrategy
from openmdao_mfego.surrogates import CoKriging
from openmdao_mfego.surrogates.belief import Modeller
from openmdao_mfego.surrogates.smt_modeller import SmtModeller
from openmdao_mfego.surrogates.tracking import CoKrigingModeller

INFILLS: dict[str, Callable[[], Infill]] = {"greedy_ei": GreedyImprovement, "ei": ExpectedImprovement}
FIDELITY_RULES: dict[str, Callable[[], FidelityRule]] = {"lookahead": Lookahead, "reference": ReferenceOnly}


@dataclass(frozen=True)
class Method:
    surrogate: Callable[[], SurrogateModel]
    infill: str
    fidelity_rule: str
    explores: bool = False


METHODS = {"auto": Method(CoKriging, "greedy_ei", "lookahead", explores=True)}


def build_strategy(
    method: str | Method = "auto",
    surrogate: Any = None,
    infill: Any = None,
    fidelity_rule: Any = None,
    tol: float = 0.0,
    *,
    infill_optimizer: Any = None,
    n_objectives: int = 1,
) -> SurrogateStrategy:
    """The strategy of `method`, with any of its parts replaced."""
    chosen = method if isinstance(method, Method) else METHODS[method]
    return SurrogateStrategy(
        _modeller(chosen.surrogate() if surrogate is None else surrogate),
        _part("infill", infill or chosen.infill, INFILLS, "shortlist"),
        _part("fidelity_rule", fidelity_rule or chosen.fidelity_rule, FIDELITY_RULES, "choose"),
        tol,
        # Exploring runs bypass the infill and the rule, which a user who chose those would not expect.
        Explorer() if chosen.explores and infill is None and fidelity_rule is None else None,
    )


def _modeller(surrogate: Any) -> Modeller:
    if isinstance(surrogate, type) and issubclass(surrogate, SurrogateModel):
        surrogate = surrogate()
    if type(surrogate) is CoKriging:
        return CoKrigingModeller(surrogate.settings(default_noise="all"))
    if not isinstance(surrogate, SurrogateModel):
        raise TypeError(f"surrogate= takes an SMT surrogate model, such as CoKriging() or KRG(), not {surrogate!r}.")
    return SmtModeller(surrogate)


def _part(option: str, given: Any, known: Mapping[str, Callable[[], Any]], needed: str) -> Any:
    if isinstance(given, str) and given in known:
        return known[given]()
    if isinstance(given, type) or not hasattr(given, needed):
        raise ValueError(f"{option}= takes one of {list(known)}, or an object with a '{needed}' method, not {given!r}.")
    return given
