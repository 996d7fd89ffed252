"""The checked description of a network, which the solver and the engine both read."""
