"""The breakdown of drag, on flows whose drag is known."""

import numpy as np
import openmdao.api as om
import pytest
from components.su2.programs import needs_gmsh

from openmdao_mfego.components import naca4
from openmdao_mfego.components.su2.airfoil_mesh import mesh_section
from openmdao_mfego.components.su2.flow.far_field import drag_breakdown
from openmdao_mfego.components.su2.flow.solution_file import read_solution
from openmdao_mfego.components.su2.runner import Flow

pytestmark = needs_gmsh()


@pytest.fixture(scope="module")
def mesh():
    return mesh_section({"airfoil": naca4("0012")}, 2, 6e6)


def along_x(mesh, mach, speed, pressure=1.0, eddies=0.0):
    """Return a flow of constant total enthalpy. `speed` is over that of the free stream, whose p and rho are 1."""
    u = speed * mach * np.sqrt(1.4)
    density = 3.5 * pressure / (3.5 + 0.7 * mach**2 - u**2 / 2)
    fields = {"x": mesh.points.real, "y": mesh.points.imag, "Density": density, "Momentum_x": density * u}
    fields |= {"Momentum_y": 0, "Energy": 2.5 * pressure + density * u**2 / 2}
    fields |= {"Laminar_Viscosity": 1, "Eddy_Viscosity": eddies}
    table = np.column_stack(np.broadcast_arrays(*fields.values()))
    header = np.array([535532, *table.shape[::-1], 0, 0], np.int32).tobytes()
    names = b"".join(name.encode().ljust(33, b"\0") for name in fields)
    return Flow({"MACH_NUMBER": str(mach)}, {}, header + names + table.tobytes())


def wake(mesh, depth, width=0.02):
    return depth * np.exp(-((mesh.points.imag / width) ** 2)) * (mesh.points.real > 0.9)


def test_a_turbulent_wake_gives_its_momentum_deficit(mesh):
    flow = along_x(mesh, 0.05, 1 - wake(mesh, 0.2), eddies=1e5 * wake(mesh, 1))
    deficit = 2 * 0.02 * np.sqrt(np.pi) * (0.2 - 0.2**2 / np.sqrt(2))
    assert drag_breakdown(mesh, flow) == pytest.approx((deficit, 0), rel=0.03)


def test_a_loss_outside_boundary_layers_and_shocks_is_no_drag(mesh):
    loss = 0.1 * np.exp(-(((mesh.points.imag - 0.14) / 0.02) ** 2)) * (mesh.points.real > 0.5)
    assert drag_breakdown(mesh, along_x(mesh, 0.3, 1 - loss)) == pytest.approx((0, 0), abs=1e-8)


def test_a_widely_separated_flow_is_refused(mesh):
    with pytest.raises(om.AnalysisError, match="separated"):
        drag_breakdown(mesh, along_x(mesh, 0.15, 1 - wake(mesh, 0.95)))


def test_a_restart_file_that_was_cut_short_is_a_failed_run(mesh):
    with pytest.raises(om.AnalysisError, match="no complete restart file"):
        read_solution(along_x(mesh, 0.3, 1.0).restart[:-8])
