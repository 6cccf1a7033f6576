"""A run's derivatives as a journal holds them. As decimal text they would take twice the room, and far longer."""

import zlib
from base64 import b64decode, b64encode

import numpy as np

from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.journal.lines import Record
from openmdao_mfego._study.records import MAX_JACOBIAN_ENTRIES, Derivatives, Evaluation
from openmdao_mfego._study.space import DesignSpace


def derivatives_record(run: Evaluation, goals: Goals, with_jacobian: bool = True) -> Record:
    """The key to add to the record of `run`, if it needs one."""
    if (found := run.derivatives) is None:
        return {}
    record: Record = {key: getattr(found, key) for key in ("cost", "seconds", "failure", "attempted")}
    if found.jacobian is not None and with_jacobian:
        packed = zlib.compress(found.jacobian.astype("<f8").tobytes(), 1)
        record |= {"of": goals.names, "wrt": list(run.design), "jacobian": b64encode(packed).decode()}
    return {"derivatives": record}


def derivatives_in(result: Record, space: DesignSpace, goals: Goals) -> Derivatives | None:
    """In today's order of responses and variables."""
    if (record := result.get("derivatives")) is None:
        return None
    jacobian = None
    if "jacobian" in record:
        of, wrt = ({name: place for place, name in enumerate(record[key])} for key in ("of", "wrt"))
        if not 0 < len(of) * len(wrt) <= MAX_JACOBIAN_ENTRIES:
            raise ValueError(f"a Jacobian may have {MAX_JACOBIAN_ENTRIES:,} entries at most")
        try:
            unpacked = (stream := zlib.decompressobj()).decompress(
                b64decode(record["jacobian"]), 8 * len(of) * len(wrt) + 1
            )
        except zlib.error as error:
            raise ValueError(f"a Jacobian cannot be unpacked: {error}") from error
        if not stream.eof:
            raise ValueError("a Jacobian is cut short, or too long")
        stored = np.frombuffer(unpacked, "<f8").reshape(len(of), len(wrt))
        jacobian = stored[np.ix_([of[name] for name in goals.names], [wrt[each.name] for each in space.variables])]
    details = record["failure"], float(record["seconds"]), bool(record["attempted"]), float(record["cost"])
    return Derivatives(jacobian, *details)
