"""Total derivatives, through OpenMDAO's own."""
