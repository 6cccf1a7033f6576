"""Polar, blade and rotor files, and the files of an XROTOR run."""
