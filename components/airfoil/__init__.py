"""Airfoil shapes and solvers."""
