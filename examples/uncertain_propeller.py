"""Design a ducted propeller for uncertain pressure, temperature and speed (Korondi 2020, sections 7.4 and 7.5).

front: thrust against power.
power: the least power at a reliable thrust coefficient of 1.

Thrust and power are the means of their worst 5 %. BEMT guides XROTOR. Without XROTOR, BEMT with 5 elements and
no compressibility guides full BEMT. With --su2, SU2 is the top fidelity. The model is in propeller_model.py.
"""

import openmdao.api as om
from command_line import choose_fidelities, study_parser
from propeller_model import COSTS, UNCERTAIN, build_problem

from openmdao_mfego import MFEGODriver, Superquantile

BUDGET, QUICK_BUDGET = 150.0, 35.0


def main(arguments: list[str] | None = None) -> om.Problem:
    parser = study_parser(__doc__, mesh=False)
    parser.add_argument("study", choices=["front", "power"])
    parser.add_argument("--su2", action="store_true", help="put SU2 on top")
    options = parser.parse_args(arguments)
    *_, top = fidelities = choose_fidelities([name for name in COSTS if name != "su2" or options.su2], options)

    prob = build_problem(fidelities)
    if options.study == "front":
        prob.model.add_objective("tc", scaler=-1)
    else:
        prob.model.add_constraint("tc", lower=1.0)
    prob.model.add_objective("pc")

    budget = options.budget or (QUICK_BUDGET if options.quick else BUDGET)
    prob.driver = driver = MFEGODriver(budget=budget, seed=options.seed, journal=options.journal)
    for name in fidelities:
        driver.add_fidelity(name, cost=COSTS[name] / COSTS[top], inputs={"fidelity": name})
    for name, distribution in UNCERTAIN.items():
        driver.add_uncertain(name, distribution)
    for response in ("tc", "pc"):
        driver.set_risk(response, Superquantile(0.95))
    prob.setup()
    result = prob.run_driver()
    if not result.success:
        raise SystemExit(result.message)

    # The starting design is the first that each fidelity runs.
    start = next(row for row in driver.history if row.fidelity == top)
    print(f"\n{'':8}{'T_c':>8}{'P_c':>8}")
    for label, row in [("start", start), *(("found", row) for row in driver.pareto_front)]:
        risk = driver.risk_at(row)
        print(f"{label:8}{risk['tc'].value:8.3f}{risk['pc'].value:8.3f}")
    return prob


if __name__ == "__main__":
    main()
