"""Risk measures, and the propagation of uncertain inputs to them. Nothing here knows OpenMDAO."""
