"""Keep the best run's state beside the journal, so that a resumed study need not pay for it again.

This is only a cache: if it is absent, stale or unreadable, the best design is run once more.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from openmdao_mfego._openmdao.problem.state import ModelState
from openmdao_mfego._openmdao.resume.archives import read_archive, write_archive
from openmdao_mfego._study.records import Evaluation

MAX_SNAPSHOT_BYTES = 256 << 20


class Snapshot:
    """`identity` is JSON data that differs whenever a stored state would not suit the model."""

    def __init__(self, journal: Path, pristine: ModelState, identity: Any) -> None:
        self._path = journal.with_name(f"{journal.name}.best.npz")
        self._pristine, self._identity = pristine, identity

    def save(self, best: Evaluation, state: ModelState) -> None:
        state = state.keeping(_is_data, self._pristine)
        arrays: dict[str, Any] = {f"vector{k}": array for k, array in enumerate(state.arrays)}
        plain: list[dict[str, Any]] = [{}, {}]
        for kind, values in enumerate(state.discretes):
            for name, value in values.items():
                if isinstance(value, np.ndarray | np.generic):
                    arrays[f"{kind}:{name}"] = value
                else:
                    plain[kind][name] = value
        if not state.complete or sum(array.nbytes for array in arrays.values()) > MAX_SNAPSHOT_BYTES:
            return
        write_archive(self._path, {"key": self._key(best), "plain": json.dumps(plain), **arrays})

    def load(self, best: Evaluation) -> ModelState | None:
        stored = read_archive(self._path, 2 * MAX_SNAPSHOT_BYTES)
        with suppress(KeyError, ValueError, IndexError, TypeError):
            if str(stored.pop("key")) != self._key(best):
                return None
            discretes = json.loads(str(stored.pop("plain")))
            arrays = [stored.pop(f"vector{k}") for k in range(len(self._pristine.arrays))]
            for name, value in stored.items():
                discretes[int(name[0])][name[2:]] = value if value.ndim else value[()]
            return ModelState(arrays, discretes)
        return None

    def _key(self, best: Evaluation) -> str:
        return json.dumps([self._identity, best.design, best.finished, sorted(best.responses.tolist())], sort_keys=True)


def _is_data(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return not value.dtype.hasobject
    try:
        return repr(json.loads(json.dumps(value))) == repr(value)
    except (TypeError, ValueError):
        return False
