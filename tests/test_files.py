"""Readers take memory for what a file holds, not for their size limit."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from openmdao_mfego._files import read_within

SAMPLES = Path(__file__).parent / "samples"

UNDER_ULIMIT = f"""
import resource, shutil
from pathlib import Path
from openmdao_mfego import read_journal, repair_journal
from openmdao_mfego._study.data.csv_files import CsvFile
from openmdao_mfego._study.journal.file import JournalFile
from openmdao_mfego.surrogates import CoKriging

def read_surrogate():
    CoKriging.load({str(SAMPLES / "surrogates_v1" / "CoKriging.json")!r})

read_surrogate()  # BLAS reserves its buffers at their first use
shutil.copy({str(SAMPLES / "journal_v1.jsonl")!r}, "study.jsonl")
in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + (24 << 20),) * 2)

read_journal("study.jsonl").history.to_csv("study.csv")
JournalFile(Path("study.jsonl").absolute()).close()
CsvFile("study.csv")
read_surrogate()
print(repair_journal("study.jsonl"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_small_files_are_read_with_little_address_space_to_spare():
    finished = subprocess.run([sys.executable, "-c", UNDER_ULIMIT], capture_output=True, text=True, check=False)
    assert finished.stdout == "3\n", finished.stderr


@pytest.mark.parametrize(("size", "fits"), [(3_000_000, True), (3_000_001, False)])
def test_the_limit_holds_for_a_pipe_whose_size_is_not_known(size, fits):
    reading, writing = os.pipe()

    def fill():
        with open(writing, "wb") as pipe:
            pipe.write(b"x" * size)

    threading.Thread(target=fill).start()
    with open(reading, "rb") as pipe:
        assert read_within(pipe, 3_000_000) == (b"x" * size if fits else None)
