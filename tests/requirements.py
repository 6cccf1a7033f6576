"""Marks for tests that need something which may be absent."""

import os
import shutil
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def needs(name, available, reason):
    """Return a mark that skips when `available` is false.

    If the comma-separated MFEGO_REQUIRE lists `name`, the test module fails to load instead.
    """
    required = {each.strip().lower() for each in os.environ.get("MFEGO_REQUIRE", "").split(",")}
    if not available and name.lower() in required:
        pytest.fail(f"MFEGO_REQUIRE lists {name}, but {reason}", pytrace=False)
    return pytest.mark.skipif(not available, reason=reason)


def needs_xfoil():
    return needs("xfoil", shutil.which("xfoil") is not None, "XFOIL is not installed (apt-get install xfoil)")


def needs_xrotor():
    return needs("xrotor", shutil.which("xrotor") is not None, "XROTOR 7.55 is not on the PATH")


def needs_shared_data():
    return needs("shared", SHARED_DATA.is_dir(), "the reference data in ../shared/data is absent")
