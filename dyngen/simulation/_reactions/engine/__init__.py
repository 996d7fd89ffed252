"""Simulates a model. A job may be sent to another process, so it holds numbers and no names."""
