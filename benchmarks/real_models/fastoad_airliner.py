"""The wing of least block fuel for FAST-OAD's CeRAS airliner, with the driver chosen in the configuration file."""

from importlib.resources import files
from pathlib import Path

import fastoad.api as oad
import openmdao.api as om
from comparison import Benchmark, DriverChoice, compare
from ruamel.yaml import YAML

SAMPLE_CONFIGURATION = files("fastoad_cs25") / "configurations/cs25_base.yaml"
AIRCRAFT = files("fastoad_cs25") / "notebooks/01_tutorial/data/CeRAS01_baseline.xml"

WING = "data:geometry:wing:"
OPTIMIZATION = {
    "design_variables": [
        {"name": WING + "aspect_ratio", "lower": 9.0, "upper": 18.0, "ref0": 9.0, "ref": 18.0},
        {"name": WING + "sweep_25", "units": "deg", "lower": 15.0, "upper": 35.0, "ref0": 15.0, "ref": 35.0},
        {"name": WING + "virtual_taper_ratio", "lower": 0.2, "upper": 0.45, "ref0": 0.2, "ref": 0.45},
    ],
    "constraints": [{"name": WING + "span", "upper": 40.0, "ref": 40.0}],
    "objective": [{"name": "data:mission:sizing:needed_block_fuel", "ref": 1e4}],
}


def build(driver: DriverChoice) -> om.Problem:
    yaml, path = YAML(), Path("airliner.yaml")
    configuration = yaml.load(SAMPLE_CONFIGURATION)
    configuration["imports"] = {driver.kind.__module__: driver.kind.__name__}
    configuration["driver"] = {"instance": f"{driver.kind.__name__}()", "options": driver.options}
    configuration["optimization"] = OPTIMIZATION
    yaml.dump(configuration, path)

    configurator = oad.FASTOADProblemConfigurator(path)
    if not Path(configurator.input_file_path).exists():
        configurator.write_needed_inputs(AIRCRAFT)
    prob = configurator.get_problem(read_inputs=True)
    prob.setup()
    prob.set_solver_print(-1)
    return prob


BENCHMARK = Benchmark(
    packages=["fast-oad-core", "fast-oad-cs25"],
    build=build,
    peer_options={"optimizer": "COBYLA", "tol": 1e-2},
    budget=20,
)

if __name__ == "__main__":
    compare(BENCHMARK, __doc__)
