"""The history file of an SU2 run."""

import csv
import re
from collections import deque
from pathlib import Path

import numpy as np

History = dict[str, np.ndarray]

# Only the end of a run is judged, so a history of any length takes little memory.
_ROWS_KEPT = 20_000
_LONGEST_LINE = 1 << 20

_EQUATIONS = {
    "DENSITY": "Rho",
    "MOMENTUM-X": "RhoU",
    "MOMENTUM-Y": "RhoV",
    "MOMENTUM-Z": "RhoW",
    "ENERGY": "RhoE",
    "PRESSURE": "P",
    "VELOCITY-X": "U",
    "VELOCITY-Y": "V",
    "VELOCITY-Z": "W",
    "TEMPERATURE": "T",
    "NU_TILDE": "nu",
    "TKE": "k",
    "DISSIPATION": "w",
}
FORCE_COLUMNS = {
    "LIFT": "CL",
    "DRAG": "CD",
    "SIDEFORCE": "CSF",
    **{f"MOMENT_{axis.upper()}": f"CM{axis}" for axis in "xyz"},
    **{f"FORCE_{axis.upper()}": f"CF{axis}" for axis in "xyz"},
    "EFFICIENCY": "CEff",
    "THRUST": "CT",
    "TORQUE": "CQ",
    "FIGURE_OF_MERIT": "CMerit",
}
# A configuration names a field one way, and the history heads its column another.
COLUMNS = {
    **FORCE_COLUMNS,
    **{
        f"{kind}_{field}": f"{kind.lower().replace('_', '')}[{symbol}]"
        for kind in ("RMS", "MAX", "REL_RMS", "REL_MAX")
        for field, symbol in _EQUATIONS.items()
    },
    "AOA": "AoA",
    "TOTAL_HEATFLUX": "HF",
    "SURFACE_MASSFLOW": "Avg_Massflow",
    "SURFACE_MACH": "Avg_Mach",
    "SURFACE_STATIC_PRESSURE": "Avg_Press",
    "SURFACE_STATIC_TEMPERATURE": "Avg_Temp",
    "SURFACE_TOTAL_PRESSURE": "Avg_TotalPress",
    "SURFACE_TOTAL_TEMPERATURE": "Avg_TotalTemp",
    "SURFACE_PRESSURE_DROP": "Pressure_Drop",
    "SURFACE_UNIFORMITY": "Uniformity",
    "SURFACE_SECONDARY": "Secondary_Strength",
    "SURFACE_MOM_DISTORTION": "Momentum_Distortion",
    "SURFACE_SECOND_OVER_UNIFORM": "Secondary_Over_Uniformity",
    "SURFACE_SPECIES_VARIANCE": "Species_Variance",
    "AVG_DENSITY": "Avg_Density",
    "AVG_ENTHALPY": "Avg_Enthalpy",
    "AVG_NORMALVEL": "Avg_NormalVel",
    "MAXIMUM_HEATFLUX": "maxHF",
    "INVERSE_DESIGN_PRESSURE": "Cp_Diff",
    "EQUIVALENT_AREA": "CEquiv_Area",
}
FIELDS = {column: field for field, column in COLUMNS.items()}
RESIDUAL = re.compile(r"(rel)?(rms|max|bgs)\[")


def read_history(path: Path) -> History:
    """Return each column's last values; nothing if there is no file or no complete row."""
    if not path.is_file():
        return {}
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        lines = iter(lambda: file.readline(_LONGEST_LINE), "")
        header = next(lines, "")
        last_lines = deque(lines, _ROWS_KEPT)
    try:
        names = [name.strip() for name in next(csv.reader([header], skipinitialspace=True), [])]
        # A run that was killed leaves its last line unfinished.
        rows = [
            [float(cell) for cell in line.split(",")] for line in last_lines if line.endswith("\n") and line.strip()
        ]
        return dict(zip(names, np.array(rows).T, strict=True))
    except (ValueError, csv.Error):
        return {}
