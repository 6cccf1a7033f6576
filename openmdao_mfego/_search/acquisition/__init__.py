"""Acquisition functions: expected improvement, hypervolume and batches."""
