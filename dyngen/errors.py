"""The exceptions that dyngen adds to Python's own."""

__all__ = ["EmptyDistributionError"]


class EmptyDistributionError(ValueError):
    """A draw or a probability was asked for while no weight is positive.

    Examples
    --------
    >>> try:
    ...     dyngen.DynamicSampler([0, 0]).generate()
    ... except EmptyDistributionError as error:
    ...     print(error)
    there is nothing to draw: no weight is positive
    """
