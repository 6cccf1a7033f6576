"""What a run gives, in a form that can travel between processes."""

import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._execution.files.footprints import FileWatch, Footprint
from openmdao_mfego._study.data.text import encodable
from openmdao_mfego._study.records import Derivatives, Proposal


@dataclass(frozen=True)
class Outcome:
    """Its responses and the state of the model that ran; or why it failed; or an error that ends the study."""

    responses: Floats | None = None
    failure: str | None = None
    seconds: float = 0.0
    state: Any = None
    error: BaseException | None = None
    extra_solves: int = 0
    lacked_neighbour: bool = False  # whether a solver failed with no converged run to start from
    solution: Any = None  # for later runs to start from
    computed: Bools | bool = True  # the responses that its fidelity has
    footprint: Footprint | None = None
    derivatives: Derivatives | None = None

    def __post_init__(self) -> None:
        if self.failure is not None:
            object.__setattr__(self, "failure", encodable(self.failure))

    @property
    def success(self) -> bool:
        return self.responses is not None and bool(np.isfinite(self.responses).all(where=self.computed))


Run = Callable[[Proposal], Outcome]

_receiver: ContextVar[Callable[[Outcome], None] | None] = ContextVar("receiver", default=None)


def hand_over(values: Callable[[], Outcome]) -> None:
    """Give a run's values to whoever keeps them, before its Jacobian can hang or take the process down."""
    if (receive := _receiver.get()) is not None:
        receive(values())


@contextmanager
def receiving(receive: Callable[[Outcome], None]) -> Iterator[None]:
    """What the runs in this block `hand_over` goes to `receive`."""
    token = _receiver.set(receive)
    try:
        yield
    finally:
        _receiver.reset(token)


def guarded(run: Run, proposal: Proposal) -> Outcome:
    """Keeps the model's own errors apart from those of whatever carries the outcome."""
    try:
        return run(proposal)
    except Exception as error:
        return Outcome(error=portable_error(error))


def watched(run: Run, proposal: Proposal, watch: FileWatch) -> Outcome:
    """As `guarded`, with the files that the run has used."""
    with watch:
        outcome = guarded(run, proposal)
    return replace(outcome, footprint=watch.footprint())


def portable_error(error: BaseException) -> BaseException:
    """A copy that survives pickling, with the traceback, which ends with the error's own notes, as its only note."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.__notes__ = ["Raised in a worker:\n" + "".join(traceback.format_exception(error))]
    return copy
