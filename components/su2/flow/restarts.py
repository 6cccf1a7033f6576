"""Start a run from the converged flow of the nearest design."""

import contextlib
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import openmdao.api as om

from ..config import Config, updated, words
from ..runner import Flow, Runner

# The oldest flows are dropped beyond this. The last is always kept.
_MEMORY_BYTES = 256 << 20


def declare_restart_option(options: om.OptionsDictionary) -> None:
    options.declare("restart", False, types=bool, desc="Start each run from the flow of the nearest earlier one.")


def starting_from(flow: Flow, folder: Path) -> dict[str, object]:
    """Put `flow` into `folder`, and return the options with which SU2 reads it."""
    (folder / "known_flow.dat").write_bytes(flow.restart)
    return {"SOLUTION_FILENAME": "known_flow.dat", "READ_BINARY_RESTART": True}


def refuse_relative_criteria(config: Config, owner: str) -> None:
    if relative := [field for field in words(config, "CONV_FIELD") if field.upper().startswith("REL_")]:
        raise ValueError(
            f"{owner}: a restart begins with a small residual, so {relative[0]} would ask far more of it. "
            "Watch an absolute residual or a coefficient in CONV_FIELD, or set restart=False."
        )


class Restarts:
    """Runs SU2, and if `enabled` keeps the flows to start later runs from."""

    def __init__(self, runner: Runner, enabled: bool, keep: bool) -> None:
        self._runner, self._enabled, self._keep = runner, enabled, keep or enabled
        self._known: list[tuple[Hashable, list[np.ndarray], Flow]] = []

    def converge(
        self,
        folder: Path,
        config: Config,
        columns: Sequence[str],
        mesh: Hashable,
        design: list[np.ndarray],
        name: str = "case",
    ) -> Flow:
        """Return the flow of `design`. Only flows with the same `mesh` can start it; if that fails it starts afresh."""
        flow = None
        if name == "case" and (nearest := self._nearest(mesh, design)) is not None:
            warm = updated(config, {"RESTART_SOL": True, **starting_from(nearest, folder)})
            with contextlib.suppress(om.AnalysisError):
                flow = self._runner.converge(folder, warm, columns, "restarted", keep=True)
        flow = flow or self._runner.converge(folder, config, columns, name, keep=self._keep)
        if self._enabled and flow.restart:
            self._known.append((mesh, [np.array(each) for each in design], flow))
            while len(self._known) > 1 and sum(len(each[2].restart) for each in self._known) > _MEMORY_BYTES:
                del self._known[0]
        return flow

    def _nearest(self, mesh: Hashable, design: list[np.ndarray]) -> Flow | None:
        known = [each for each in self._known if each[0] == mesh]
        if not known:
            return None
        # Each input counts alike, whatever its units: its distances are divided by the largest.
        distances = np.array(
            [[np.linalg.norm(old - new) for old, new in zip(each[1], design, strict=True)] for each in known]
        )
        return known[np.argmin(((distances / np.maximum(distances.max(axis=0), 1e-300)) ** 2).sum(axis=1))][2]
