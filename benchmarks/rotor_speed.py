"""CPU time of BEMTComp over that of CCBlade, on one propeller with 30 elements and one polar table.

python benchmarks/rotor_speed.py        needs: pip install --no-deps wisdem
"""

import importlib
import importlib.util
import sys
import time
from collections.abc import Callable
from types import ModuleType

import numpy as np
import rotor_cases as cases

from openmdao_mfego.components import BEMTComp, ParametricPolar, TablePolar

ELEMENTS, BLADES, REPEATS = 30, 2, 7
ALPHA = np.r_[np.linspace(-180, -32, 38), np.linspace(-30, 30, 61), np.linspace(32, 180, 38)]
LIFT, DRAG = ParametricPolar()(ALPHA)


def import_ccblade() -> ModuleType:
    """Import CCBlade without running WISDEM's own __init__, which needs the whole turbine toolbox."""
    spec = importlib.util.find_spec("wisdem")
    if spec is None:
        raise SystemExit("This benchmark needs CCBlade: pip install --no-deps wisdem")
    sys.modules["wisdem"] = importlib.util.module_from_spec(spec)
    return importlib.import_module("wisdem.ccblade.ccblade")


def ccblade_run(speeds: np.ndarray, derivatives: bool) -> Callable[[], np.ndarray]:
    """CCBlade analyses turbines. A propeller is one whose polar is mirrored and whose forces are negated."""
    ccblade, blade = import_ccblade(), cases.lightly_loaded(speeds)
    hub, tip = blade["r"][0], blade["radius"]
    r = hub + (tip - hub) * np.sin((np.arange(ELEMENTS) + 0.5) * np.pi / (2 * ELEMENTS))
    chord, twist = (np.interp(r, blade["r"], blade[name]) for name in ("chord", "twist"))
    section = ccblade.CCAirfoil(ALPHA, [], -LIFT[::-1], DRAG[::-1])
    rotor = ccblade.CCBlade(
        r, chord, twist, [section] * ELEMENTS, hub, tip, BLADES, shearExp=0.0, nSector=1, derivatives=derivatives
    )
    rpm = np.full_like(speeds, blade["omega"] / cases.RPM)
    return lambda: -rotor.evaluate(speeds, rpm, 0 * speeds)[0]["T"]


def bemt_run(speeds: np.ndarray, derivatives: bool) -> Callable[[], np.ndarray]:
    blade = cases.lightly_loaded(speeds)
    r = np.linspace(blade["r"][0], blade["radius"], ELEMENTS)
    blade |= {"r": r, **{name: np.interp(r, blade["r"], blade[name]) for name in ("chord", "twist")}}
    prob = cases.solve(BEMTComp, BLADES, blade, polar=TablePolar(ALPHA, LIFT, DRAG), compressible=False)

    def run() -> np.ndarray:
        prob["rho"] *= 1 + 1e-12  # or the last solution would be reused
        prob.run_model()
        if derivatives:
            prob.model.run_linearize()
        return prob["thrust"]

    return run


def seconds(run: Callable[[], np.ndarray]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def main() -> None:
    print("| Operating points | Partials | BEMTComp time / CCBlade time | Thrust differs by |\n" + "| --- " * 4 + "|")
    for derivatives in (False, True):
        for count in (1, 20):
            runs = [build(np.linspace(35, 45, count), derivatives) for build in (bemt_run, ccblade_run)]
            difference = np.abs(runs[0]() / runs[1]() - 1).max()
            ours, theirs = np.median([[seconds(run) for run in runs] for _ in range(REPEATS)], axis=0)
            print(f"| {count} | {'yes' if derivatives else 'no'} | {ours / theirs:.2f} | {difference:.1%} |")


if __name__ == "__main__":
    main()
