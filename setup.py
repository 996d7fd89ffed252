"""Builds every .pyx file under dyngen/. Metadata is in pyproject.toml."""

import gc
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, PlatformError

# DYNGEN_CHECKED=1 restores Cython's run-time checks, and leaves -O and -g to CFLAGS.
CHECKED = os.environ.get("DYNGEN_CHECKED") == "1"
# DYNGEN_MODULES is a regular expression; only the modules whose names match it are built.
WANTED = re.compile(os.environ.get("DYNGEN_MODULES", ""))
BUILD = Path("build/checked" if CHECKED else "build")
JOBS = min(os.cpu_count() or 1, 60)  # Windows cannot wait for a larger pool of processes

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "autotestdict": False,
    # Plain method descriptors are the cheapest to call; the clinic format keeps their signatures.
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
}

# No fused multiply-add, so that results do not depend on the compiler's target.
NO_CONTRACTION = "-ffp-contract=off"

CLANG_TARGETS = {"win-amd64": "x86_64-pc-windows-msvc", "win-arm64": "aarch64-pc-windows-msvc"}
NEEDS_CLANG_CL = (
    "On Windows, dyngen is compiled with clang-cl, because Microsoft's own compiler has no 128-bit "
    "integers or vector types. In the Visual Studio Installer, select 'Desktop development with "
    "C++' and its option 'C++ Clang tools for Windows'. Then install dyngen again."
)

MACROS: list[tuple[str, str | None]] = [
    ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
    # Hot paths are specialised by inlining with constant flags, so `inline` must mean it.
    ("CYTHON_INLINE", "inline __attribute__((always_inline))"),
]

# Cython's memoryview support, compiled once rather than into every module.
SHARED_UTILITY = "dyngen._core.cython_utility"

C_SOURCES = {"dyngen._core.kernels": sorted(map(str, Path("csrc").glob("kernels*.c")))}


def extension(name: str, sources: list[str]) -> Extension:
    return Extension(
        name,
        sources + C_SOURCES.get(name, []),
        include_dirs=["csrc", numpy.get_include()],
        depends=sorted(map(str, Path("csrc").glob("*.h"))),
        define_macros=MACROS,
    )


def switch_to_clang_cl(compiler: Any, platform: str) -> list[str]:
    """Keeps Visual Studio's headers, libraries and linker. Returns the flags for compiling."""
    try:
        if not compiler.initialized:
            compiler.initialize(platform)
    except (CCompilerError, PlatformError) as error:  # setuptools has raised either
        raise PlatformError(f"{error}\n{NEEDS_CLANG_CL}") from None
    # Visual Studio keeps cl.exe under VC/Tools/MSVC, and Clang, off the PATH, under VC/Tools/Llvm.
    host = "ARM64" if platform == "win-arm64" else "x64"
    folders = [
        *os.get_exec_path(),
        *(parent / "Llvm" / host / "bin" for parent in Path(compiler.cc).parents),
        Path(os.environ.get("PROGRAMFILES", "C:/Program Files"), "LLVM", "bin"),
    ]
    compiler.cc = shutil.which("clang-cl.exe", path=os.pathsep.join(map(str, folders)))
    if compiler.cc is None:
        raise PlatformError(NEEDS_CLANG_CL)
    compiler.compile_options.remove("/GL")  # link-time code generation, which only cl.exe has
    flags = [f"--target={CLANG_TARGETS[platform]}", "-Wno-unused"]  # else thousands of warnings
    # Elsewhere, Python's own flags make signed integers wrap.
    return [*flags, f"/clang:{NO_CONTRACTION}", "/clang:-fwrapv"]


def mingw_flags(compiler: Any) -> list[str]:
    flags = ["-DMS_WIN64=", "-fwrapv"]  # python.org's headers may detect 64 bits only under MSVC
    if b"clang" not in subprocess.check_output([compiler.compiler_so[0], "--version"]):
        # GCC spills AVX registers with aligned moves to a stack that is not aligned (bug 54412).
        flags.append("-Wa,-muse-unaligned-vector-move")
    return flags


def prepare_compiler(compiler: Any, platform: str) -> list[str]:
    """Returns the flags for compiling, or raises if the build could only fail."""
    if sys.maxsize < 2**32:
        raise PlatformError("dyngen needs a 64-bit Python, and this one is 32-bit.")
    if compiler.compiler_type == "msvc":
        return switch_to_clang_cl(compiler, platform)
    flags = [NO_CONTRACTION, "-fvisibility=hidden"]
    if compiler.compiler_type == "mingw32":
        flags += mingw_flags(compiler)
    return flags if CHECKED else ["-O2", *flags, "-g0"]


class BuildCython(build_ext):
    """Generates C only when compiling, since an install also runs this file twice for metadata."""

    command_name = "build_ext"  # under any other, an editable install loses the command's options

    def build_extensions(self) -> None:
        flags = prepare_compiler(self.compiler, self.plat_name)
        # Cython spends a fifth of its time in the collector at the default threshold.
        gc.set_threshold(200_000)
        generated = cythonize(
            self.extensions,
            build_dir=str(BUILD / "cython"),
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED_UTILITY,
            nthreads=JOBS,
        )
        sources = {module.name: module.sources for module in generated}
        for module in self.extensions:
            module.sources, module.extra_compile_args = sources[module.name], flags
        # The longest first, so that no core idles at the end.
        self.extensions.sort(key=lambda module: os.path.getsize(module.sources[0]), reverse=True)
        super().build_extensions()


if __name__ == "__main__":
    extensions = [extension(SHARED_UTILITY, [])] + [
        extension(".".join(path.with_suffix("").parts), [str(path)])
        for path in sorted(Path("dyngen").rglob("*.pyx"))
    ]
    setup(
        ext_modules=[module for module in extensions if WANTED.search(module.name)],
        cmdclass={"build_ext": BuildCython},
        options={"build": {"build_base": str(BUILD)}, "build_ext": {"parallel": JOBS}},
    )
