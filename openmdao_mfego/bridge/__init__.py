"""The only code that touches OpenMDAO's internals: read the problem, run a point, record it."""
