"""Multi-fidelity Efficient Global Optimization for OpenMDAO."""

from pkgutil import extend_path

# Lets a checkout find `components` in an ordinary install, which it would otherwise shadow.
__path__ = extend_path(__path__, __name__)

from openmdao_mfego.driver import MFEGODriver

__all__ = ["MFEGODriver"]
