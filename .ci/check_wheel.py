"""Fails unless a wheel holds just what it should. Usage: check_wheel.py CHECKOUT WHEEL"""

import re
import sys
from pathlib import Path
from zipfile import ZipFile


def expected_files(checkout: Path) -> set[str]:
    files = {"dyngen/capi.pxd", "dyngen/py.typed", "dyngen/_core/cython_utility.so"}
    files.add("_dyngen_numba.py")
    for source, shipped in {".py": ".py", ".pyi": ".pyi", ".pyx": ".so"}.items():
        for path in checkout.glob(f"dyngen/**/*{source}"):
            files.add(path.relative_to(checkout).with_suffix(shipped).as_posix())
    return files


def shipped_files(wheel: Path) -> set[str]:
    with ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if not re.search(r"\.dist-info/|/$", name)]
    return {re.sub(r"\.cp[^/]*\.(so|pyd)$", ".so", name) for name in names}


if __name__ == "__main__":
    checkout, wheel = map(Path, sys.argv[1:])
    expected, shipped = expected_files(checkout), shipped_files(wheel)
    if expected != shipped:
        sys.exit(f"missing: {sorted(expected - shipped)}\nunwanted: {sorted(shipped - expected)}")
