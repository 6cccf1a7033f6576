"""Size a small satellite's solar array and battery for the worst case, and compare that with flat margins.

After appendix A.2 of Korondi (2020), whose own model is not published. This one is an energy balance over one low
orbit, with round numbers. Three inputs are known only by weighted intervals, and the sun's angle by its range.

    python examples/satellite_power.py [--plot belief.png]
"""

import argparse
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import Interval, MFEGODriver, WorstCase
from openmdao_mfego.components import UncertaintyComp

SOLAR_FLUX = 1361.0  # W/m**2
PERIOD = 1.58  # h, at 500 km
HORIZON = 0.374  # the cosine of the Earth's angular radius from there
CHARGING = 0.85  # the efficiency of the way through the battery
MOST_DISCHARGE = 0.3
MARGIN = 1.2
ENOUGH = 0.9999  # a supply of 1, within the tolerance of a constraint

UNCERTAIN = {
    "sun_angle": Interval(0.0, 50.0),
    "load": [Interval(17.0, 20.0, weight=0.3), Interval(19.0, 21.0, weight=0.5), Interval(20.0, 22.0, weight=0.2)],
    "efficiency": [Interval(0.23, 0.27, weight=0.4), Interval(0.26, 0.30, weight=0.6)],
    "energy_density": [Interval(110.0, 140.0, weight=0.3), Interval(130.0, 160.0, weight=0.7)],
}


class PowerSystem(om.ExplicitComponent):
    """Inputs: `area` (m**2) of the array, `capacity` (W*h) of the battery, and those in `UNCERTAIN`.

    Outputs: `mass` (kg), `supply` (the energy gained in an orbit over that used) and the depth of `discharge`.
    """

    def setup(self) -> None:
        self.add_input("area", 0.2, units="m**2")
        self.add_input("capacity", 60.0, units="W*h")
        self.add_input("sun_angle", 25.0, units="deg", desc="between the sun and the plane of the orbit")
        self.add_input("load", 20.0, units="W")
        self.add_input("efficiency", 0.27)
        self.add_input("energy_density", 140.0, units="W*h/kg")
        self.add_output("mass", units="kg")
        self.add_output("supply")
        self.add_output("discharge")

    def compute(self, inputs: Any, outputs: Any) -> None:
        # The array turns about the orbit's normal only. A high sun strikes it at a slant, but shortens the eclipse.
        slant = np.cos(np.radians(inputs["sun_angle"]))
        night = PERIOD * np.arccos(HORIZON / slant) / np.pi
        gained = SOLAR_FLUX * inputs["area"] * inputs["efficiency"] * slant * (PERIOD - night)
        outputs["supply"] = gained / (inputs["load"] * (PERIOD - night + night / CHARGING))
        outputs["discharge"] = inputs["load"] * night / inputs["capacity"]
        outputs["mass"] = 2.8 * inputs["area"] + inputs["capacity"] / inputs["energy_density"]


def with_margins() -> dict[str, float]:
    """Sized for the nominal inputs, and then made larger by a fixed share."""
    prob = om.Problem()
    prob.model.add_subsystem("power", PowerSystem(), promotes=["*"])
    prob.setup().run_model()
    area, capacity = prob["area"] / prob["supply"], prob["capacity"] * prob["discharge"] / MOST_DISCHARGE
    return {"area": MARGIN * area.item(), "capacity": MARGIN * capacity.item()}


def for_the_worst_case() -> dict[str, float]:
    prob = om.Problem(driver=MFEGODriver(seed=0, tol="auto"))
    prob.model.add_subsystem("power", PowerSystem(), promotes=["*"])
    prob.model.add_design_var("area", lower=0.05, upper=0.3)
    prob.model.add_design_var("capacity", lower=25.0, upper=80.0)
    prob.model.add_objective("mass")
    prob.model.add_constraint("supply", lower=1.0)
    prob.model.add_constraint("discharge", upper=MOST_DISCHARGE)
    for name, intervals in UNCERTAIN.items():
        prob.driver.add_uncertain(name, intervals)
    return prob.setup().run_driver().best.design


def risks_of(design: dict[str, float]) -> dict[str, Any]:
    """The worst cases of any design, with their belief and plausibility."""
    risks = UncertaintyComp(model=PowerSystem(), inputs=list(design))
    for name, intervals in UNCERTAIN.items():
        risks.add_uncertain(name, intervals)
    risks.add_risk("most_mass", "mass", WorstCase())
    risks.add_risk("least_supply", "supply", WorstCase(tail="left"))
    risks.add_risk("most_discharge", "discharge", WorstCase())
    prob = om.Problem()
    prob.model.add_subsystem("risks", risks, promotes=["*"])
    prob.setup()
    for name, value in design.items():
        prob[name] = value
    prob.run_model()
    return risks.risk


def plot(risks: dict[str, dict[str, Any]], path: str) -> None:
    from matplotlib.figure import Figure

    figure, supply = Figure(figsize=(6, 3.5), layout="constrained"), np.linspace(0.7, 2.0, 400)
    axes = figure.subplots()
    for (label, found), colour in zip(risks.items(), ("tab:red", "tab:blue"), strict=True):
        axes.plot(supply, found["least_supply"].belief(supply), color=colour, label=f"{label}: belief")
        axes.plot(supply, found["least_supply"].plausibility(supply), "--", color=colour, label="plausibility")
    axes.axvline(1.0, color="black", linewidth=1)
    axes.set(xlabel="energy gained over energy used", ylabel="evidence for at least this")
    axes.legend()
    figure.savefig(path)


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plot", help="a file for the curves of belief and plausibility")
    path = parser.parse_args(arguments).plot
    designs = {"20 % margins": with_margins(), "worst case": for_the_worst_case()}
    risks = {label: risks_of(design) for label, design in designs.items()}
    for label, design in designs.items():
        mass, supply, discharge = risks[label].values()
        print(
            f"{label}: {design['area']:.4f} m^2 and {design['capacity']:.1f} Wh. At worst {mass.value:.3f} kg, supply "
            f"{supply.value:.3f} and discharge {discharge.value:.3f}. Enough supply has the belief "
            f"{supply.belief(ENOUGH):.2f} and the plausibility {supply.plausibility(ENOUGH):.2f}."
        )
    if path:
        plot(risks, path)
    return designs


if __name__ == "__main__":
    main()
