"""Let any method use the responses that are cheap."""

from collections.abc import Sequence
from dataclasses import replace

from openmdao_mfego.infill.screening import Screened
from openmdao_mfego.strategy import SurrogateStrategy
from openmdao_mfego.study.goals import Goals
from openmdao_mfego.study.samples import Strategy
from openmdao_mfego.study.structure import CheapResponses
from openmdao_mfego.surrogates.structured import StructuredModeller


def with_structure(strategy: SurrogateStrategy, parts: Sequence[CheapResponses], goals: Goals) -> Strategy:
    informed = replace(strategy, modeller=StructuredModeller(strategy.modeller, parts))
    exact = [part for part in parts if not len(part.given)]
    return Screened(informed, exact[0], goals) if exact else informed
