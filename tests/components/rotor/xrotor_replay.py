"""A stand-in for XROTOR that replays the runs in recordings/, which the real XROTOR 7.55 made.

It answers only the very input that was recorded. To record anew, with the real program on the PATH:
MFEGO_RECORD=1 pytest tests/components/rotor/test_xrotor.py -k "real and recorded"
"""

import math
import shutil
import sys
from pathlib import Path


def same(ours, recorded):
    def alike(a, b):
        try:
            return math.isclose(float(a), float(b), rel_tol=1e-9)
        except ValueError:
            return a == b

    ours, recorded = (text.replace("\n", " ; ").split() for text in (ours, recorded))
    return len(ours) == len(recorded) and all(map(alike, ours, recorded))


def replay(recording):
    script = sys.stdin.read()
    print(" XROTOR Version 7.55 (a replay)")
    if same(Path("rotor.txt").read_text(), (recording / "rotor.txt").read_text()):
        for attempt in recording.glob("attempt*.in"):
            if same(script, attempt.read_text()):
                return shutil.copy(attempt.with_suffix(".txt"), ".")
    sys.exit("This input was not recorded.")


if __name__ == "__main__":
    replay(Path(sys.argv[1]))
