"""The Kriging family, as SMT surrogate models."""

from openmdao_mfego.surrogates.cokriging import CoKriging

__all__ = ["CoKriging"]
