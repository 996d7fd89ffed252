"""Only for Cython."""
