"""OpenMDAO's total derivatives of chosen entries of a model's outputs, in the outputs' own units."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver
from openmdao.utils.coloring import ColoringMeta, compute_total_coloring
from openmdao.utils.indexer import indexer

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._openmdao.problem.slots import shape_of

_COLOURING_SETTINGS = (
    "num_full_jacs",
    "tol",
    "orders",
    "min_improve_pct",
    "randomize_subjacs",
    "randomize_seeds",
    "direct",
)
_SOLVE_SETTINGS = ("parallel_deriv_color", "cache_linear_solution")


def colouring_of(driver: Driver) -> dict[str, Any] | None:
    """The settings of the colouring that the user has asked for, which can be sent to a worker."""
    declared = driver._coloring_info
    if not declared.dynamic and declared.static is None:
        return None
    return {name: getattr(declared, name) for name in _COLOURING_SETTINGS if hasattr(declared, name)}


class Entries:
    """Flat entries of several outputs, each once, in the order of a Jacobian's rows or columns."""

    def __init__(self, wanted: Sequence[tuple[str, Ints]]) -> None:
        self.indices: dict[str, Ints] = {}
        for source, indices in wanted:
            joined = np.append(self.indices.get(source, indices[:0]), indices)
            self.indices[source] = joined[np.sort(np.unique(joined, return_index=True)[1])]
        self.sizes = [len(indices) for indices in self.indices.values()]
        self._starts = dict(zip(self.indices, np.cumsum([0, *self.sizes]).tolist(), strict=False))

    def __len__(self) -> int:
        return sum(self.sizes)

    def places(self, source: str, indices: Ints) -> Ints:
        order = np.argsort(self.indices[source])
        return np.asarray(self._starts[source] + order[np.searchsorted(self.indices[source][order], indices)])


@dataclass
class Totals:
    """The driver's own call would not do: its design variables and responses are those of one model and one size."""

    problem: om.Problem
    of: Entries
    wrt: Entries
    colouring: Mapping[str, Any] | None = None
    fixed: Any = None  # a colouring from a file, which suits these entries

    def __post_init__(self) -> None:
        model = self.problem.model
        self._of = self._described(model._active_responses(list(self.of.indices), {}), self.of, model.get_responses())
        self._wrt = self._described(
            model._active_desvars(list(self.wrt.indices), {}), self.wrt, model.get_design_vars()
        )
        self._colourings: dict[Hashable, ColoringMeta] = {}

    def compute(self, case: Hashable = None) -> Floats:
        """At the values that the model holds. Each `case` has a colouring of its own, as its sparsity may differ."""
        model = self.problem.model
        try:
            with self._standing_in():
                colouring = self._colouring_of(case)
                found = self.problem.compute_totals(list(self._of), list(self._wrt), "array", coloring_info=colouring)
            return np.array(found.real)
        finally:
            # What is not finite would stay there, and spoil the next linear solve, which may be Newton's.
            for vector in model.get_linear_vectors():
                vector.set_val(0.0)

    def _described(self, metas: dict[str, Any], entries: Entries, declared: Mapping[str, Any]) -> dict[str, Any]:
        by_source = {meta["source"]: meta for meta in declared.values()}
        for source, meta in metas.items():
            meta |= {name: by_source.get(source, meta)[name] for name in _SOLVE_SETTINGS}
            indices, shape = entries.indices[source], shape_of(self.problem.model, source)
            if not np.array_equal(indices, np.arange(np.prod(shape))):
                meta["indices"], meta["flat_indices"] = indexer(indices, src_shape=shape, flat_src=True), True
                meta["size"] = meta["global_size"] = len(indices)
        return metas

    @contextmanager
    def _standing_in(self) -> Iterator[None]:
        """Wherever OpenMDAO looks up what to differentiate, it gets these entries, free of scaling and units."""
        model = self.problem.model
        copies = [{name: dict(meta) for name, meta in metas.items()} for metas in (self._of, self._wrt)]
        model._get_totals_metadata = lambda *_, **__: (*copies, True)
        try:
            yield
        finally:
            del model._get_totals_metadata

    def _colouring_of(self, case: Hashable) -> ColoringMeta | None:
        problem, driver = self.problem, self.problem.driver
        if self.colouring is None or problem.model._owns_approx_jac:
            return None
        if case not in self._colourings:
            found, declared = ColoringMeta(show_summary=False), driver._coloring_info
            found.update(dict(self.colouring))
            sparsity = {name: self.colouring[name] for name in ("num_full_jacs", "tol", "orders")}
            try:
                driver._coloring_info = found
                found.coloring = self.fixed or compute_total_coloring(problem, of=self._of, wrt=self._wrt, **sparsity)
            finally:
                driver._coloring_info = declared
            self._colourings[case] = found
        return self._colourings[case]
