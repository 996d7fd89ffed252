"""Data structures that several samplers and simulators share."""
