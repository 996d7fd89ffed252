"""Reads SBML: `screen` and `mathml` guard libSBML, `document` calls it, `reader` builds."""

from .reader import read_sbml

__all__ = ["read_sbml"]
