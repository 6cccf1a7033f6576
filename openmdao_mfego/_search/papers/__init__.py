"""The parts of the papers' methods."""
