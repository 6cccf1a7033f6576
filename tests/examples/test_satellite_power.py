from pathlib import Path

import numpy as np
import pytest
from example_scripts import load_example

example = load_example("satellite_power")


def test_the_worst_case_design_is_that_of_the_closed_form_and_margins_fall_short(capsys):
    margins, worst = example.main(["--plot", "belief.png"]).values()
    # The greatest load and the least efficiency are worst at every angle of the sun.
    slant = np.cos(np.radians(np.linspace(0, 50, 501)))
    night = np.arccos(0.374 / slant) / np.pi
    area = max(22 * (1 - night + night / 0.85) / (1361 * 0.23 * slant * (1 - night)))
    capacity = 22 * 1.58 * night.max() / 0.3
    assert worst == pytest.approx({"area": area, "capacity": capacity}, rel=2e-3)
    assert margins["area"] < 0.8 * area and margins["capacity"] > 1.03 * capacity
    first, second = capsys.readouterr().out.splitlines()[-2:]
    assert "belief 0.00" in first and "belief 1.00" in second and Path("belief.png").exists()
