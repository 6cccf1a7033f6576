"""Gaussian Markov random fields on a lattice."""
