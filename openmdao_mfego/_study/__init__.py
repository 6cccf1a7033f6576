"""Design space, goals, history and budget. Nothing here knows OpenMDAO."""
