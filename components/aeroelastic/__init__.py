"""An airfoil on a torsion spring."""
