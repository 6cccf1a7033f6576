"""What a cheaper level saves against SU2's top level alone. Needs SU2, and for "lift" also gmsh and XFOIL.

python benchmarks/su2_studies.py reshape --seeds 0 1 2 --folder runs

Each search keeps a journal in the folder, so the same command resumes, or only prints the table.
"""

import argparse
import runpy
import sys
from pathlib import Path

import numpy as np

from openmdao_mfego import read_journal

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# The script, its arguments, and its top fidelity.
STUDIES = {
    "reshape": ("reshaped_mesh", [], "fine"),
    "lift": ("naca0012_fusion", ["--method", "auto", "--mesh-level", "0"], "su2"),
}
SEARCHES = {"two levels": [], "top only": ["--top-only"]}


def progress(journal: Path, top: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the cost spent after each run, and the least drag of a feasible top-fidelity run by then."""
    history = read_journal(journal).history
    verified = (history.fidelity == top) & history.feasible
    return np.cumsum(history.cost), np.minimum.accumulate(np.where(verified, history.f[:, 0], np.inf))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--budget", default="15")
    parser.add_argument("--folder", type=Path, default=Path("su2_studies"))
    args = parser.parse_args()
    script, arguments, top = STUDIES[args.study]
    sys.path.insert(0, str(EXAMPLES))
    study = runpy.run_path(str(EXAMPLES / f"{script}.py"))["main"]
    args.folder.mkdir(parents=True, exist_ok=True)

    rows = []
    for seed in args.seeds:
        found = []
        for name, flags in SEARCHES.items():
            journal = args.folder / f"{args.study}-{name.replace(' ', '-')}-{seed}.jsonl"
            try:
                study([*arguments, *flags, "--seed", str(seed), "--budget", args.budget, "--journal", str(journal)])
            except SystemExit as stop:
                print(stop)
            found.append(progress(journal, top))
        # Both searches reach this: 95 % of the way from the starting drag to the worse of their results.
        start, end = max(drags[np.isfinite(drags)][0] for _, drags in found), max(drags[-1] for _, drags in found)
        target = end + 0.05 * (start - end)
        both, alone = (costs[np.argmax(drags <= target)] for costs, drags in found)
        ends = " | ".join(f"{drags[-1]:.5f}" for _, drags in found)
        rows.append(f"| {seed} | {ends} | {both:.1f} | {alone:.1f} | {1 - both / alone:.0%} |")
    print("\n| Seed | Least drag, two levels | Top only | Cost to match, two levels | Top only | Saving |")
    print("|" + " --- |" * 6, *rows, sep="\n")


if __name__ == "__main__":
    main()
