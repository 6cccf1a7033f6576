"""Run a study's proposals. Nothing here knows OpenMDAO."""
