"""Size OpenConcept's series-hybrid twin for 500 nautical miles, with the nodes of each flight phase as the fidelity."""

import openmdao.api as om
from comparison import Benchmark, DriverChoice, compare
from openconcept.examples import HybridTwin

COARSE, FINE = 3, 21
# In kg, m² and hp.
BOUNDS = {
    "ac|weights|MTOW": (4000.0, 5700.0),
    "ac|weights|W_battery": (20.0, 2250.0),
    "ac|geom|wing|S_ref": (15.0, 40.0),
    "ac|propulsion|engine|rating": (500.0, 2000.0),
    "ac|propulsion|generator|rating": (500.0, 2000.0),
    "ac|propulsion|motor|rating": (450.0, 1000.0),
    "cruise.hybridization": (0.001, 0.999),
}


def build(driver: DriverChoice) -> om.Problem:
    prob = HybridTwin.configure_problem()
    prob.driver = driver.make()
    # The example's group fixes 11 nodes in its setup.
    prob.model_options["analysis"] = {"num_nodes": FINE}

    model = prob.model
    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=upper)
    model.add_objective("mixed_objective", ref=500.0)
    model.add_constraint("margins.MTOW_margin", lower=0.0, ref=1000.0)
    model.add_constraint("rotate.range_final", upper=1357.0, ref=1357.0)
    model.add_constraint("v0v1.Vstall_eas", upper=42.0, ref=42.0)
    model.add_constraint("engineoutclimb.gamma", lower=0.02, ref=0.02)
    model.add_constraint("descent.propmodel.batt1.SOC", indices=[-1], lower=0.0)
    model.add_constraint("climb.throttle", upper=1.05)
    # The climb draws the most power from these two.
    for part in ("eng1", "gen1"):
        model.add_constraint(f"climb.propmodel.{part}.component_sizing_margin", upper=1.0)

    prob.setup()
    prob.set_solver_print(-1)
    HybridTwin.set_values(prob, FINE, design_range=500, spec_energy=450)
    prob.set_val("cruise.hybridization", 0.05)
    return prob


BENCHMARK = Benchmark(
    packages=["openconcept"],
    build=build,
    peer_options={"optimizer": "SLSQP", "tol": 1e-5},
    budget=50,
    fidelities={"coarse": {"cost": 0.45, "options": {"analysis.num_nodes": COARSE}}, "fine": {"cost": 1.0}},
    gradient_cost=0.02,
)

if __name__ == "__main__":
    compare(BENCHMARK, __doc__)
