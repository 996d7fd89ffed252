"""Where Cython finds dyngen's declarations."""

from pathlib import Path


def get_include() -> str:
    """Return the directory to put on Cython's include path, for ``cimport dyngen.capi``.

    The C compiler and the linker need nothing from dyngen.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path(dyngen.get_include(), "dyngen", "capi.pxd").is_file()
    True
    """
    return str(Path(__file__).absolute().parents[2])
