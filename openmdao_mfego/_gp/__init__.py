"""Gaussian processes: kernels, covariance, likelihood, fit and posterior."""
