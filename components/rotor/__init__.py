"""Propellers and rotors: section polars, blade shapes, solvers and trim."""
