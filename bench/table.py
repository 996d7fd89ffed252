"""Every row, in the order of the report."""

from bench import dynamic

ROWS = [*dynamic.ROWS]
