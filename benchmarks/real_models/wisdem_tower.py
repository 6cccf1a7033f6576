"""The lightest steel tower for a 5 MW wind turbine, by WISDEM's TowerSE, with the beam mesh as the fidelity."""

import warnings

import numpy as np
import openmdao.api as om
from comparison import Benchmark, DriverChoice, compare
from wisdem.towerse.tower import TowerSE

STATIONS = 3
# Beam elements between two stations. With only one, Frame3DD fails.
COARSE, FINE = 2, 8
N_REFINE = "modeling_options.WISDEM.TowerSE.n_refine"

GEOMETRY = {
    "hub_height": 87.6,
    "tower_height": 87.6,
    "tower_s": np.linspace(0.0, 1.0, STATIONS),
    "tower_outer_diameter_in": np.linspace(8.0, 3.87, STATIONS),
    "tower_layer_thickness": np.linspace(0.08, 0.02, STATIONS),
    "outfitting_factor_in": 1.07,
}
STEEL = {
    "E_mat": 210e9,
    "G_mat": 80.8e9,
    "rho_mat": 8500.0,
    "sigma_y_mat": 450e6,
    "sigma_ult_mat": 600e6,
    "wohler_exp_mat": 10.0,
    "wohler_A_mat": 10.0,
}
NACELLE = {"rna_mass": 286e3, "rna_I": [115e6, 22e6, 19e6, 0.0, 0.5e6, 0.0], "rna_cg": [-1.1, 0.0, 0.5]}
AIR = {"wind_reference_height": 90.0, "shearExp": 0.2, "rho_air": 1.225, "mu_air": 1.8e-5, "cd_usr": -1.0}
# The rated wind and a storm, one column each.
LOAD_CASES = {
    "env1.Uref": 11.7,
    "env2.Uref": 70.0,
    "tower.rna_F": [[1.28e6, 0.93e6], [0.0, 0.0], [-2.9e6, -2.9e6]],
    "tower.rna_M": [[4.0e6, -1.7e6], [-2.3e6, -2.5e6], [-0.35e6, 0.15e6]],
}


def build(driver: DriverChoice) -> om.Problem:
    safety_factors = {"gamma_f": 1.35, "gamma_m": 1.3, "gamma_n": 1.0, "gamma_b": 1.1, "gamma_fatigue": 1.755}
    tower = {
        "n_height": STATIONS,
        "n_layers": 1,
        "n_refine": FINE,
        "wind": "PowerWind",
        "buckling_method": "eurocode",
        "buckling_length": 15.0,
        "frame3dd": {"shear": True, "geom": True, "tol": 1e-9, "modal_method": 1},
        **safety_factors,
    }
    model = TowerSE(modeling_options={"materials": {"n_mat": 1}, "WISDEM": {"n_dlc": 2, "TowerSE": tower}})
    model.add_design_var("tower_outer_diameter_in", lower=3.87, upper=9.0, ref=5.0)
    model.add_design_var("tower_layer_thickness", lower=0.004, upper=0.2, ref=0.05)
    model.add_objective("tower_mass", ref=2e5)
    for utilisation in ("stress", "global_buckling", "shell_buckling"):
        model.add_constraint(f"post.constr_{utilisation}", upper=1.0)
    model.add_constraint("constr_d_to_t", lower=80.0, upper=500.0, ref=100.0)
    model.add_constraint("constr_taper", lower=0.2)
    model.add_constraint("slope", upper=1.0)
    model.add_constraint("tower.f1", lower=0.13, upper=0.4)
    model.approx_totals()

    prob = om.Problem(model, driver.make(), reports=False).setup()
    for name, value in (GEOMETRY | STEEL | NACELLE | AIR | LOAD_CASES).items():
        prob.set_val(name, value)
    return prob


BENCHMARK = Benchmark(
    packages=["wisdem"],
    build=build,
    peer_options={"optimizer": "SLSQP", "tol": 1e-5},
    budget=80,
    fidelities={"coarse": {"cost": 0.35, "options": {N_REFINE: COARSE}}, "fine": {"cost": 1.0}},
)

if __name__ == "__main__":
    # WISDEM fits mode shapes, which are not used here, to too few nodes.
    warnings.simplefilter("ignore", np.exceptions.RankWarning)
    compare(BENCHMARK, __doc__)
