"""Cases that SU2 solves in a moment: the flow over a bump, in two or three dimensions."""

from pathlib import Path

import numpy as np
from components.analysis import rerun

from openmdao_mfego.components import SU2Comp

OPEN = {
    "SOLVER": "EULER",
    "MACH_NUMBER": 0.5,
    "AOA": 0,
    "REF_AREA": 1,
    "REF_DIMENSIONALIZATION": "FREESTREAM_PRESS_EQ_ONE",
    "MARKER_EULER": ("bump", "floor"),
    "MARKER_FAR": ("inlet", "outlet", "top"),
    "MARKER_MONITORING": "bump",
    "CONV_NUM_METHOD_FLOW": "ROE",
    "MUSCL_FLOW": False,
    "NUM_METHOD_GRAD": "GREEN_GAUSS",
    "CFL_NUMBER": 200,
    "ITER": 500,
    "CONV_FIELD": "RMS_DENSITY",
    "CONV_RESIDUAL_MINVAL": -12,
    "OUTPUT_FILES": "RESTART",
}
CLOSED = OPEN | {
    "MARKER_FAR": None,
    "MARKER_EULER": ("bump", "floor", "top"),
    "MARKER_INLET": ("inlet", 300, 120000, 1, 0, 0),
    "MARKER_OUTLET": ("outlet", 101325),
    "MARKER_ANALYZE": "outlet",
}
BUMPS = {"DV_KIND": "HICKS_HENNE", "DV_MARKER": "bump", "DV_PARAM": "( 1, 0.3 ); ( 1, 0.5 ); ( 1, 0.7 )"}
BOX = {
    "DV_KIND": "FFD_CONTROL_POINT_2D",
    "DV_MARKER": "bump",
    "DV_PARAM": "( BOX, 1, 1, 0, 1 ); ( BOX, 2, 1, 0, 1 ); ( BOX, 3, 1, 0, 1 )",
    "FFD_DEFINITION": ("BOX", -0.01, -0.1, 0, 1.01, -0.1, 0, 1.01, 0.1, 0, -0.01, 0.1, 0, *[0] * 12),
    "FFD_DEGREE": (4, 1, 0),
}


def channel_points(height=0.05):
    """Return the (15, 5, 2) points of a channel with a bump on its floor from x = 0 to 1."""
    x, up = np.meshgrid(np.r_[-1, -0.5, -0.2, np.linspace(0, 1, 9), 1.2, 1.5, 2], [0, 0.1, 0.3, 0.6, 1], indexing="ij")
    return np.stack([x, up + (1 - up) * height * np.sin(np.pi * np.clip(x, 0, 1)) ** 2], axis=-1).round(12)


def write_channel(path, height=0.05, spanwise=0):
    """Write the mesh. With `spanwise` cells it is a unit wide, and z is up."""
    points = channel_points(height)
    index = np.arange(points[..., 0].size).reshape(points.shape[:2])
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
    floor = np.column_stack([index[:-1, 0], index[1:, 0]])
    markers = {"bump": floor[3:11], "floor": np.vstack([floor[:3], floor[11:]])}
    markers |= {
        n: np.c_[c[:-1], c[1:]] for n, c in {"inlet": index[0], "outlet": index[-1], "top": index[:, -1]}.items()
    }
    points, kinds = points.reshape(-1, 2), (9, 3)
    if spanwise:
        size, kinds = len(points), (12, 9)
        markers = {
            name: np.vstack([np.c_[ends, ends[:, ::-1] + size] + k * size for k in range(spanwise)])
            for name, ends in markers.items()
        } | {"near": cells, "far": cells + spanwise * size}
        cells = np.vstack([np.c_[cells + size, cells] + k * size for k in range(spanwise)])
        points = np.vstack([np.insert(points, 1, y, axis=1) for y in np.linspace(0, 1, spanwise + 1)])

    def rows(table, *first):
        return [" ".join(map(str, [*first, *row])) for row in table.tolist()]

    lines = [f"NDIME= {points.shape[1]}", f"NELEM= {len(cells)}", *rows(cells, kinds[0])]
    lines += [f"NPOIN= {len(points)}", *rows(points), f"NMARK= {len(markers)}"]
    for name, faces in markers.items():
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(faces)}", *rows(faces, kinds[1])]
    Path(path).write_text("\n".join(lines) + "\n")


def channel(config, spanwise=0, **options):
    write_channel("mesh.su2", spanwise=spanwise)
    return SU2Comp(**{"config": config, "work_dir": "runs", **options})


def slopes(prob, outputs, direction, step=1e-4):
    """Return the derivatives of `outputs` along `direction`: from the partials, and from central differences."""
    totals = prob.compute_totals(outputs, list(direction), return_format="array")
    start, ends = {name: prob[name].copy() for name in direction}, []
    for change in (step, -step):
        rerun(prob, **{name: start[name] + change * np.array(along) for name, along in direction.items()})
        ends.append([prob[name].item() for name in outputs])
    return totals @ np.hstack([np.ravel(along) for along in direction.values()]), np.subtract(*ends) / (2 * step)
