"""Reads SBML: `screen` guards libSBML, `document` calls it, and `reader` makes the model."""

from .reader import read_sbml

__all__ = ["read_sbml"]
