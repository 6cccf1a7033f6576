"""Reach into another thread."""

import ctypes
import threading


def raise_in(thread: threading.Thread, error: type[BaseException]) -> None:
    """It is raised once the thread next runs Python code, so not before a call that blocks has returned."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(error))
