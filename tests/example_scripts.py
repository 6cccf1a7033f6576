"""Load a script from examples/ as Python runs it: with its neighbours importable."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def load_example(name):
    with patch.object(sys, "path", [str(EXAMPLES), *sys.path]):
        return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))
