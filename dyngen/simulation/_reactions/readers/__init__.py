"""Readers of model files: `net` for BioNetGen, `sbml`, and what they share."""
