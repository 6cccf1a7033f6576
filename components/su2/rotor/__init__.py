"""A rotor in axial flight or hover, solved in its rotating frame."""
