"""The exceptions that dyngen adds to Python's own."""

__all__ = ["EmptyDistributionError"]


class EmptyDistributionError(ValueError):
    """A draw or a probability was asked for while no weight is positive."""
