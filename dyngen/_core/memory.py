"""How much memory there is. The system may promise more, and kill the process that uses it."""

import sys

from dyngen._core.system import job_memory_limits, physical_memory


def memory_limit() -> int:
    """The bytes of memory in the machine, or the limit of a container or batch job if lower."""
    limits = (sys.maxsize, physical_memory(), *job_memory_limits())
    return min(limit for limit in limits if limit > 0)
