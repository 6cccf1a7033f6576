"""All that touches OpenMDAO's private names. It alone knows scaling, units and indices."""
