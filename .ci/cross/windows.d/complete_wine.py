"""Supplies the functions of complex numbers, which NumPy calls and Wine 8 lacks.

Usage: complete_wine.py WINES_UCRTBASE_DLL PYTHON_HOME

A new DLL takes them from MinGW's library, and forwards all else to Wine's. The modules that call
them import it instead. dyngen's modules are not among those.
"""

import re
import subprocess
import sys
from pathlib import Path

MATH_DLL = b"api-ms-win-crt-math-l1-1-0.dll"
NEW_DLL = b"the-complete-crt-math-l1-1.dll"  # as long as the name that it overwrites
MISSING = ["creal", "cimag", "cabs", "carg", "cexp", "cpow", "csin", "ccos", "ctan"]


def build_dll(ucrt: Path, home: Path) -> None:
    listing = subprocess.check_output(["llvm-readobj", "--coff-exports", ucrt], text=True)
    exports = {name: f"ucrtbase.{name}" for name in re.findall(r"Name: (\w+)\n", listing)}
    # Microsoft's `long double` is a double.
    exports |= {name + suffix: name for name in MISSING for suffix in ("", "l")}
    exports |= {f"{name}f": f"{name}f" for name in MISSING}
    lines = [name if name == source else f"{name}={source}" for name, source in exports.items()]
    (home / "math.def").write_text("\n".join(["EXPORTS", *lines]))
    command = ["x86_64-w64-mingw32-gcc", "-shared", "-static", "math.def", "-o", NEW_DLL.decode()]
    subprocess.check_call(command, cwd=home)


if __name__ == "__main__":
    ucrt, home = map(Path, sys.argv[1:])
    build_dll(ucrt, home)
    for module in home.rglob("*.pyd"):
        code = module.read_bytes()
        if re.search(rb"\0c(real|imag|exp|pow)f?\0", code):
            module.write_bytes(code.replace(MATH_DLL, NEW_DLL))
