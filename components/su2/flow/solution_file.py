"""SU2's binary restart file, which holds a value of each field at every point, in the order of the mesh."""

import numpy as np
from openmdao.api import AnalysisError

_SIGNATURE = 535532
_HEADER_BYTES, _NAME_BYTES = 20, 33


def read_solution(data: bytes) -> dict[str, np.ndarray]:
    """Return the fields by name, such as "x" and "Density"."""
    signature, fields, points = np.frombuffer(data[:12].ljust(12, b"\0"), np.int32).tolist()
    start = _HEADER_BYTES + _NAME_BYTES * fields
    if signature != _SIGNATURE or min(fields, points) < 1 or len(data) < start + 8 * fields * points:
        raise AnalysisError("SU2 left no complete restart file. Check that the disk has room.")
    names = [
        data[at : at + _NAME_BYTES].partition(b"\0")[0].decode() for at in range(_HEADER_BYTES, start, _NAME_BYTES)
    ]
    return dict(zip(names, np.frombuffer(data, float, fields * points, start).reshape(points, fields).T, strict=True))


def solution_bytes(fields: dict[str, np.ndarray]) -> bytes:
    """Return the file that holds `fields`: the coordinates, and then the solver's variables in its own order."""
    values = np.column_stack(list(fields.values())).astype(float)
    header = np.array([_SIGNATURE, *values.shape[::-1], 0, 0], np.int32).tobytes()
    return header + b"".join(name.encode().ljust(_NAME_BYTES, b"\0") for name in fields) + values.tobytes()


def vectors(solution: dict[str, np.ndarray], prefix: str = "") -> np.ndarray:
    """Return the (points, dimensions) array of a field such as "Momentum_"; by default of the coordinates."""
    if prefix + "x" not in solution:
        raise AnalysisError(f"SU2's restart file lacks the field {prefix}x. Take VOLUME_OUTPUT out of the options.")
    return np.column_stack([solution[prefix + axis] for axis in "xyz" if axis in solution])
