"""Maximise an acquisition function: SciPy, the genetic search and pyoptsparse."""
