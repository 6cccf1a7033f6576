"""Which of a source's derivatives the search may use, and what to tell the user of the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.derivatives.evidence import Evidence
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Derivatives, Evaluation
from openmdao_mfego._study.space import DesignSpace

# After this many failures in a row, no more Jacobians are asked for.
_MOST_FAILURES = 3
# A response may have a plateau or two. Zero derivatives at more values than this were not declared.
_PLATEAUS = 2
_ROUNDING = 1e-10
_NAMES_SHOWN = 4
_CHECK = "Find the cause with prob.check_partials() and prob.check_totals()."


def in_cube(jacobian: Floats, x: Floats, space: DesignSpace, goals: Goals) -> Floats:
    """Of the scaled responses by the coordinates of the unit cube, with NaN for all that is unknown."""
    axes = space.axes
    with np.errstate(all="ignore"):
        found = jacobian[:, axes] * space.slopes(x)[axes] * goals.scale[:, None]
    found[np.isinf(found)] = np.nan
    found.flags.writeable = False
    return found


class Trust:
    """Of the runs of one source, or of its existing data, in the order of the history. `label` names it in messages."""

    def __init__(self, label: str, space: DesignSpace, goals: Goals, is_reference: bool) -> None:
        self._label, self._space, self._goals, self._is_reference = label, space, goals, is_reference
        count, self._discrete = len(goals.responses), np.isnan(space.slopes(space.upper))[space.axes]
        self._evidence = Evidence(count, self._discrete)
        self._count = self._failures_in_a_row = 0
        self._failure: str | None = None  # the latest
        self._gap: str | None = None  # why some entries were left out
        self._observed, self._has_numbers, self._has_slope = np.zeros((3, count), bool)
        self._has_effect, self._has_entries = np.zeros((2, space.dimension), bool)
        # Of each response, among runs with the same discrete values as the first, the first few that differ.
        self._values = np.full((_PLATEAUS + 1, count), np.nan)
        self._first: Floats = np.empty(0)

    def add(self, run: Evaluation, point: Floats, jacobian: Floats | None) -> None:
        """`jacobian` is the run's own, `in_cube`."""
        if not run.success:
            return
        y = run.responses * self._goals.scale
        self._note_values(point[self._discrete], y)
        if run.derivatives is not None:
            self._note_failure(run.derivatives, jacobian is not None and not np.isnan(jacobian).all())
        if jacobian is None or self._failures_in_a_row:
            return
        known, moving = ~np.isnan(jacobian), np.abs(jacobian) > 0
        self._count += 1
        self._observed |= np.isfinite(y)
        self._has_numbers |= known.any(1)
        self._has_slope |= moving.any(1)
        self._has_entries |= known.any(0)
        self._has_effect |= moving.any(0)
        self._evidence.add(point, y, jacobian)

    @property
    def withheld(self) -> tuple[Bools, Bools]:
        """The responses, and the coordinates, whose derivatives are not to be used.

        OpenMDAO gives zero for partials that were not declared. So zeros are withheld until they stop being all that
        there is, wherever believing them could end the search: of the objective, of a response that is seen to vary,
        and by a variable of the reference.
        """
        suspect = np.isfinite(self._values[1])
        suspect[: self._goals.n_objectives] = True
        return self._evidence.wrong | (suspect & self._is_flat), self._is_idle

    @property
    def is_given_up(self) -> bool:
        """Whether further Jacobians would be a waste: they fail, or the objectives' and most others' are of no use."""
        useless = self._evidence.wrong | self._is_undeclared | self._is_nan
        usable = self._observed & ~useless
        mostly = useless.sum() > usable.sum() and not usable[: self._goals.n_objectives].any()
        return bool(mostly) or self._failures_in_a_row >= _MOST_FAILURES

    @property
    def is_faulty(self) -> bool:
        """Whether there is a verdict that would outlast the mending of its cause."""
        return self.is_given_up or bool(self._evidence.wrong.any())

    def notes(self) -> Iterator[tuple[str, str]]:
        """Each kind of fault, and a sentence on it."""
        label, names = self._label, self._goals.names
        if self._failure is not None:
            yield "failed", f"A Jacobian of {label} could not be had, and its run's values were kept: {self._failure}"
        if self._gap is not None:
            yield "missing", f"Some derivatives of {label} are left out: {self._gap}"
        for responses, fault in [
            (self._evidence.wrong, "contradict the differences between its runs"),
            (self._is_undeclared, "are all zero, though the values vary"),
            (self._is_nan & (self._gap is None), "are NaN"),
        ]:
            if responses.any():
                listed = _listed(names, responses)
                yield fault, f"In {label}, the derivatives of {listed} {fault}, and are not used. {_CHECK}"
        if self._count > _PLATEAUS and self._is_idle.any():
            variables = _listed([self._space.variables[k].name for k in self._space.axes], self._is_idle)
            yield (
                "idle",
                (
                    f"In {label}, all derivatives by {variables} are zero, and are not used. Unless that has no "
                    f"effect, partials are missing. {_CHECK}"
                ),
            )
        if self.is_given_up:
            yield "given up", f"The search does without the Jacobians of {label}."

    @property
    def _is_flat(self) -> Bools:
        return self._has_numbers & ~self._has_slope

    @property
    def _is_undeclared(self) -> Bools:
        return np.asarray(self._is_flat & np.isfinite(self._values[-1]) & (self._count > _PLATEAUS))

    @property
    def _is_nan(self) -> Bools:
        return np.asarray(self._observed & ~self._has_numbers & (self._count > 1))

    @property
    def _is_idle(self) -> Bools:
        return np.asarray(self._has_entries & ~self._has_effect & (self._is_reference and self._has_effect.any()))

    def _note_values(self, discrete: Floats, y: Floats) -> None:
        self._first = self._first if len(self._first) else discrete
        if np.array_equal(discrete, self._first):
            unfilled = np.isnan(self._values)
            new = np.flatnonzero(unfilled[-1] & ~(np.abs(self._values - y) <= _ROUNDING * np.abs(y)).any(0))
            self._values[unfilled[:, new].argmax(0), new] = y[new]

    def _note_failure(self, derivatives: Derivatives, is_usable: bool) -> None:
        if is_usable:
            self._failures_in_a_row, self._gap = 0, derivatives.failure or self._gap
        elif derivatives.failure is not None or derivatives.jacobian is not None:
            self._failure = derivatives.failure or "all of its entries are NaN"
            self._failures_in_a_row += 1


def _listed(names: Sequence[str], chosen: Bools) -> str:
    places = np.flatnonzero(chosen)
    more = f" and {len(places) - _NAMES_SHOWN} more" if len(places) > _NAMES_SHOWN else ""
    return ", ".join(f"'{names[k]}'" for k in places[:_NAMES_SHOWN]) + more
