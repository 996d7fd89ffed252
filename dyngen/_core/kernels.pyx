"""Chooses the SIMD kernel for bulk draws, once, at import."""

import os


cdef extern from "kernels.h":
    const Kernel **all_kernels "dg_kernels"

cdef const Kernel *active = NULL
cdef const Kernel *narrow = NULL


cdef const Kernel *active_kernel() noexcept nogil:
    return active


cdef const Kernel *narrow_kernel() noexcept nogil:
    """For callers that are mostly scalar: a few 512-bit instructions can lower the core's clock."""
    return narrow


def simd_kernel():
    """Return the name of the kernel that makes bulk draws.

    That is "avx512" or "avx2" on x86-64, "neon" on aarch64, or "portable" anywhere.
    It is the fastest that the processor supports, unless the environment variable
    ``DYNGEN_SIMD`` named another at import. All kernels give the same draws.

    Examples
    --------
    >>> dyngen.simd_kernel() in ("avx512", "avx2", "neon", "portable")
    True
    """
    return active.name.decode()


cdef dict find_supported():
    cdef int number = 0
    found = {}
    while all_kernels[number] != NULL:
        if all_kernels[number].supported():
            found[all_kernels[number].name.decode()] = number
        number += 1
    return found


def supported_kernels():
    """Return the names of the kernels that this processor can run, fastest first."""
    return list(find_supported())


def select_kernel(name):
    """Use the named kernel from now on."""
    global active, narrow
    supported = find_supported()
    if name not in supported:
        raise ValueError(
            f"DYNGEN_SIMD is {name!r}, but this processor supports only: {', '.join(supported)}"
        )
    active = all_kernels[<int>supported[name]]
    narrow = all_kernels[<int>supported["avx2" if name == "avx512" else name]]


select_kernel(os.environ.get("DYNGEN_SIMD") or supported_kernels()[0])
