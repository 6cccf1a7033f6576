"""Surrogate models as OpenMDAO components."""
