"""Propellers and rotors: section polars, blade shapes, solvers and trim."""

from openmdao_mfego._moved import old_submodules

__getattr__ = old_submodules(__name__)
