"""The options that the studies share. Copy this file along with the study."""

import argparse
import os
import shutil
from pathlib import Path


def study_parser(description: str, mesh: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a small budget, without SU2 or XROTOR")
    parser.add_argument("--budget", type=float, help="in runs of the top fidelity")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--journal", type=Path, help="keep every run in this file, and resume from it")
    parser.add_argument("--top-only", action="store_true", help="leave out the lower fidelity, for comparison")
    if mesh:
        parser.add_argument("--mesh-level", type=int, choices=range(5), default=1, help="of SU2 (default: 1)")
    return parser


def is_installed(solver: str) -> bool:
    if solver == "su2":
        return any(shutil.which("SU2_CFD", path=folder) for folder in (None, os.environ.get("SU2_RUN")))
    return solver not in ("xfoil", "xrotor") or shutil.which(solver) is not None


def choose_fidelities(solvers: list[str], options: argparse.Namespace) -> list[str]:
    """Return the last two of `solvers` that can be run, and say which they are."""
    wanted = [name for name in solvers if not (options.quick and name in ("su2", "xrotor"))]
    missing = [name for name in wanted if not is_installed(name)]
    chosen = [name for name in wanted if name not in missing][-1 if options.top_only else -2 :]
    if missing:
        print(f"Not found on the PATH: {', '.join(missing)}.")
    print(f"Fidelities: {', '.join(chosen)}. The answer is verified with {chosen[-1]}.")
    return chosen
