"""Park's table 5.1 over several sample sets and sizes of the bounds, and what joining the responses gains there.

    python benchmarks/papers_airfoil.py                    # with the panel method
    python benchmarks/papers_airfoil.py --xfoil --seeds 3

The wing and the steps are those of examples/multi_response_airfoil.py.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from bookkeeping import header, parser_for, row
from scipy.stats import gmean, qmc

from openmdao_mfego.components import PanelComp, XfoilComp
from openmdao_mfego.surrogates import CoKriging, NonseparableMultiResponseKriging, SeparableMultiResponseKriging

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import multi_response_airfoil as example

SAMPLES = 50
MODELS = {"CoKriging": CoKriging, "RC-MRK": SeparableMultiResponseKriging, "FEC-MRK": NonseparableMultiResponseKriging}


def print_gaps(wing: example.Wing, seeds: int) -> None:
    """Of C_l and twist as predicted at the surrogate's optimum, and of the objective as analysed there."""
    baseline = wing.analyse(example.BASELINE)
    print(header(["Bounds", "Gap in C_l, %", "In twist, %", "In the objective, %"]))
    for share in (1.0, 0.5):
        box, gaps = example.design_box(share), []
        direct = example.optimise_directly(wing, baseline, box, 150)
        for seed in range(seeds):
            design, predicted = example.optimise_surrogate(example.train(wing, box, SAMPLES, seed), baseline, box, seed)
            loss = example.objective(wing.analyse(design), baseline) / example.objective(direct, baseline)
            gaps.append(100 * np.abs(np.append(np.divide(predicted, direct), loss) - 1))
        cells = [f"{each.mean():.2f} ({each.min():.2f}–{each.max():.2f})" for each in np.transpose(gaps)]
        print(row([f"{share:g}", *cells]), flush=True)


def print_errors(wing: example.Wing, seeds: int) -> None:
    """The RMSE over each response's standard deviation, as a geometric mean of the sample sets."""

    def sample(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        x = qmc.scale(qmc.LatinHypercube(len(example.BASELINE), rng=seed).random(count), *example.design_box(1.0))
        return x, np.array([wing.analyse(design) for design in x])

    (test, truth), sets = sample(200, seeds), [sample(SAMPLES, seed) for seed in range(seeds)]
    print("\n" + header(["Relative RMSE", "C_l", "Twist"]))
    for name, kind in MODELS.items():
        errors = []
        for x, y in sets:
            model = kind()
            model.set_training_values(x, y)
            model.train()
            errors.append(np.sqrt(np.mean((model.predict_values(test) - truth) ** 2, axis=0)) / truth.std(0))
        print(row([name, *(f"{error:.3f}" for error in gmean(errors))]))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--xfoil", action="store_true", help="measure only the gaps, with XFOIL")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "The problem name")
    wing = example.Wing(XfoilComp if options.xfoil else PanelComp)
    print_gaps(wing, options.seeds)
    if not options.xfoil:
        print_errors(wing, options.seeds)


if __name__ == "__main__":
    main()
