"""Journals of runs that a test chooses, made without a search."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from openmdao_mfego import Variable
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.journal.journal import Journal
from openmdao_mfego._study.records import Proposal, Source
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits, Study

# Ishigami and Homma (1990), with a = 7 and b = 0.1, in closed form.
ISHIGAMI_TOTAL_EFFECTS = [0.5576, 0.4424, 0.2437]


def ishigami(point):
    x = np.pi * (2 * point - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def unit_box(dimension):
    return [Variable(f"x{k}", 0.0, 1.0) for k in range(dimension)]


def stored(variables, objectives, runs, constraints=(), costs=None, stop="the test is over"):
    """Each run is a fidelity, a design, and its responses or why it failed."""
    costs = costs or ({"cheap": 0.1} if any(run[0] == "cheap" for run in runs) else {}) | {"fine": 1.0}
    sources = [Source(name, cost) for name, cost in costs.items()]
    study = Study(
        DesignSpace(variables), Goals(objectives, constraints), sources, SimpleNamespace(state={}), Limits(1000), seed=0
    )
    with Journal("study.jsonl", study) as journal:
        for number, (fidelity, design, result) in enumerate(runs):
            x = np.array(design, float)
            study.pending.append(proposal := Proposal(number, x, fidelity, costs[fidelity], study.space.design(x)))
            study.tell(proposal, *((None, result) if isinstance(result, str) else (result,)))
        if stop:
            study.stop_reason = stop
            journal.stopped()
    return Path("study.jsonl").absolute()
