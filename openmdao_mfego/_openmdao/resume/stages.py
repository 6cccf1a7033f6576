"""Give each stage of a script its own journal, if it sets the problem up anew, as Dymos does to refine a grid."""

import warnings
from pathlib import Path
from typing import Any

from openmdao_mfego._study.journal.journal import OtherProblemError


class Stages:
    """The stages go to wing.jsonl, wing_2.jsonl and so on, so the same script finds each again."""

    def __init__(self) -> None:
        self._option: Any = None
        self._stage = 1
        self._has_run = self._may_move_on = False

    def note_setup(self) -> None:
        self._may_move_on = self._has_run

    def note_study(self) -> None:
        self._has_run, self._may_move_on = True, False

    def journal(self, option: Any) -> Any:
        """What the driver's `journal` option stands for at this stage."""
        if option != self._option:
            self._option, self._stage, self._has_run, self._may_move_on = option, 1, False, False
        if self._stage == 1:
            return option
        return Path(option).with_stem(f"{Path(option).stem}_{self._stage}")

    def move_on(self, error: OtherProblemError) -> None:
        """Raises `error`, unless the problem has been set up again since this driver used the journal."""
        if not self._may_move_on:
            raise error
        self._stage += 1
        warnings.warn(
            f"The problem was set up again and is now another, so its journal is '{self.journal(self._option)}'.",
            stacklevel=1,
        )
