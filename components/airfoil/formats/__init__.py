"""Airfoil coordinate files, and the files of an XFOIL run."""
