"""The design space, the observations, the budget and the ask/tell loop. Nothing here knows OpenMDAO."""
