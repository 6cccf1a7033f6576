"""Airfoil shapes and solvers."""

from openmdao_mfego._moved import old_submodules

__getattr__ = old_submodules(__name__)
