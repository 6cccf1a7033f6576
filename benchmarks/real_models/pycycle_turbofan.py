"""The two-spool turbofan of least fuel consumption in cruise, built of pyCycle's elements and maps."""

from itertools import pairwise
from typing import Any

import openmdao.api as om
import pycycle.api as pyc
from comparison import Benchmark, DriverChoice, compare

CORE = ["hpc", "burner", "hpt", "lpt", "core_nozzle"]
# Each shaft's compressor and turbine.
SPOOLS = {"lp": ("fan", "lpt"), "hp": ("hpc", "hpt")}
SPEEDS = {"lp": 4700.0, "hp": 14700.0}

# Pressures are in psi, temperatures in °R, forces in lbf and flows in lbm/s.
BOUNDS = {"fan.PR": (1.3, 2.0), "hpc.PR": (8.0, 30.0), "splitter.BPR": (2.0, 12.0), "balance.T4": (2400.0, 3400.0)}
SIZING_POINT = {
    "fc.alt": 35000.0,
    "fc.MN": 0.8,
    "balance.thrust": 5900.0,
    "balance.T4": 2850.0,
    "fan.PR": 1.6,
    "hpc.PR": 16.0,
    "splitter.BPR": 5.0,
    "fan.eff": 0.89,
    "hpc.eff": 0.86,
    "hpt.eff": 0.89,
    "lpt.eff": 0.9,
    "inlet.MN": 0.6,
    "fan.MN": 0.45,
    "splitter.MN1": 0.3,
    "splitter.MN2": 0.45,
    "hpc.MN": 0.25,
    "burner.MN": 0.1,
    "hpt.MN": 0.35,
    "lpt.MN": 0.4,
}
CRUISE_POINT = {"fc.alt": 35000.0, "fc.MN": 0.8, "balance.thrust": 5000.0}
# These suit the starting design. With the balances' own values, they are all that a cold run knows.
FIRST_GUESSES = {
    "sizing.fc.balance.Pt": 5.3,
    "sizing.fc.balance.Tt": 444.0,
    "cruise.fc.balance.Pt": 5.3,
    "cruise.fc.balance.Tt": 444.0,
    "cruise.hpt.PR": 3.5,
    "cruise.lpt.PR": 2.7,
    "cruise.fan.map.RlineMap": 2.0,
    "cruise.hpc.map.RlineMap": 2.0,
}


class Turbofan(pyc.Cycle):
    """One operating point. At the design point the engine is sized; off it, the maps and nozzle areas are fixed."""

    def setup(self) -> None:
        self.options["thermo_method"] = "TABULAR"
        self.options["thermo_data"] = pyc.AIR_JETA_TAB_SPEC
        self.add_elements()
        self.connect_elements()
        self.add_balances()
        self.nonlinear_solver = om.NewtonSolver(
            solve_subsystems=True, max_sub_solves=100, maxiter=15, atol=1e-6, rtol=1e-10
        )
        self.linear_solver = om.DirectSolver()
        super().setup()

    def add_elements(self) -> None:
        elements = {
            "fc": pyc.FlightConditions(),
            "inlet": pyc.Inlet(),
            "fan": pyc.Compressor(map_data=pyc.FanMap, map_extrap=True),
            "splitter": pyc.Splitter(),
            "hpc": pyc.Compressor(map_data=pyc.HPCMap, map_extrap=True),
            "burner": pyc.Combustor(fuel_type="FAR"),
            "hpt": pyc.Turbine(map_data=pyc.HPTMap, map_extrap=True),
            "lpt": pyc.Turbine(map_data=pyc.LPTMap, map_extrap=True),
            "core_nozzle": pyc.Nozzle(nozzType="CV", lossCoef="Cv"),
            "bypass_nozzle": pyc.Nozzle(nozzType="CV", lossCoef="Cv"),
            "lp": pyc.Shaft(num_ports=2),
            "hp": pyc.Shaft(num_ports=2),
            "perf": pyc.Performance(num_nozzles=2, num_burners=1),
        }
        for name, element in elements.items():
            self.add_subsystem(name, element)
        for shaft, machines in SPOOLS.items():
            for name in (shaft, *machines):
                self.promotes(name, inputs=[("Nmech", f"{shaft}_speed")])

    def connect_elements(self) -> None:
        self.pyc_connect_flow("fc.Fl_O", "inlet.Fl_I", connect_w=False)
        for upstream, downstream in [*pairwise(["inlet", "fan", "splitter"]), *pairwise(CORE)]:
            self.pyc_connect_flow(f"{upstream}.Fl_O", f"{downstream}.Fl_I")
        self.pyc_connect_flow("splitter.Fl_O1", "hpc.Fl_I")
        self.pyc_connect_flow("splitter.Fl_O2", "bypass_nozzle.Fl_I")
        for shaft, machines in SPOOLS.items():
            for port, machine in enumerate(machines):
                self.connect(f"{machine}.trq", f"{shaft}.trq_{port}")
        for port, nozzle in enumerate(["core_nozzle", "bypass_nozzle"]):
            self.connect("fc.Fl_O:stat:P", f"{nozzle}.Ps_exhaust")
            self.connect(f"{nozzle}.Fg", f"perf.Fg_{port}")
        self.connect("inlet.F_ram", "perf.ram_drag")
        self.connect("inlet.Fl_O:tot:P", "perf.Pt2")
        self.connect("hpc.Fl_O:tot:P", "perf.Pt3")
        self.connect("burner.Wfuel", "perf.Wfuel_0")

    def add_balances(self) -> None:
        balances = self.add_subsystem("balance", om.BalanceComp())

        def vary(name: str, target: str, to_match: str, **settings: Any) -> None:
            balances.add_balance(name, **settings)
            self.connect(f"balance.{name}", target)
            self.connect(to_match, f"balance.lhs:{name}")

        airflow = {"val": 250.0, "lower": 10.0, "upper": 1000.0, "units": "lbm/s"}
        fuel = {"val": 0.025, "lower": 1e-4, "upper": 0.05}
        if self.options["design"]:
            vary("W", "inlet.Fl_I:stat:W", "perf.Fn", rhs_name="thrust", eq_units="lbf", **airflow)
            vary("FAR", "burner.Fl_I:FAR", "burner.Fl_O:tot:T", rhs_name="T4", eq_units="degR", **fuel)
            for shaft, (_, turbine) in SPOOLS.items():
                vary(
                    f"{turbine}_PR",
                    f"{turbine}.PR",
                    f"{shaft}.pwr_net",
                    val=3.0,
                    lower=1.001,
                    eq_units="hp",
                    res_ref=1e4,
                )
        else:
            vary("W", "inlet.Fl_I:stat:W", "core_nozzle.Throat:stat:area", eq_units="inch**2", **airflow)
            vary("FAR", "burner.Fl_I:FAR", "perf.Fn", rhs_name="thrust", eq_units="lbf", **fuel)
            vary("BPR", "splitter.BPR", "bypass_nozzle.Throat:stat:area", val=5.0, lower=1.0, eq_units="inch**2")
            for shaft, speed in SPEEDS.items():
                vary(
                    shaft,
                    f"{shaft}_speed",
                    f"{shaft}.pwr_net",
                    val=speed,
                    lower=500.0,
                    units="rpm",
                    eq_units="hp",
                    res_ref=1e4,
                )


class Engine(pyc.MPCycle):
    """Sized at the top of climb, and throttled back in cruise."""

    def setup(self) -> None:
        self.pyc_add_pnt("sizing", Turbofan())
        self.pyc_add_pnt("cruise", Turbofan(design=False))
        for shaft, speed in SPEEDS.items():
            self.set_input_defaults(f"sizing.{shaft}_speed", speed, units="rpm")
        self.pyc_add_cycle_param("burner.dPqP", 0.05)
        self.pyc_add_cycle_param("core_nozzle.Cv", 0.99)
        self.pyc_add_cycle_param("bypass_nozzle.Cv", 0.99)
        self.pyc_use_default_des_od_conns()
        self.pyc_connect_des_od("core_nozzle.Throat:stat:area", "balance.rhs:W")
        self.pyc_connect_des_od("bypass_nozzle.Throat:stat:area", "balance.rhs:BPR")
        super().setup()


def build(driver: DriverChoice) -> om.Problem:
    model = Engine()
    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(f"sizing.{name}", lower=lower, upper=upper, ref0=lower, ref=upper)
    # With a smaller ref, SLSQP's first step is too long for the Newton solvers.
    model.add_objective("cruise.perf.TSFC", ref=3.0)
    # These stand for the fan's diameter and for the last compressor stage's material.
    model.add_constraint("sizing.balance.W", upper=320.0, ref=320.0)
    model.add_constraint("sizing.hpc.Fl_O:tot:T", upper=1350.0, ref=1350.0, units="degR")

    prob = om.Problem(model, driver.make(), reports=False).setup()
    prob.set_solver_print(-1)
    for point, values in {"sizing": SIZING_POINT, "cruise": CRUISE_POINT}.items():
        for name, value in values.items():
            prob.set_val(f"{point}.{name}", value)
    for name, value in FIRST_GUESSES.items():
        prob.set_val(name, value)
    return prob


BENCHMARK = Benchmark(
    packages=["om-pycycle"],
    build=build,
    peer_options={"optimizer": "SLSQP", "tol": 1e-6},
    budget=30,
    gradient_cost=0.03,
)

if __name__ == "__main__":
    compare(BENCHMARK, __doc__)
