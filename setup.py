"""Builds every .pyx file under dyngen/. Metadata is in pyproject.toml."""

import gc
import os
import re
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# DYNGEN_CHECKED=1 restores Cython's run-time checks, and leaves -O and -g to CFLAGS.
CHECKED = os.environ.get("DYNGEN_CHECKED") == "1"
# DYNGEN_MODULES is a regular expression; only the modules whose names match it are built.
WANTED = re.compile(os.environ.get("DYNGEN_MODULES", ""))
BUILD = Path("build/checked" if CHECKED else "build")
JOBS = os.cpu_count() or 1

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
COMPILE_FLAGS = ["-ffp-contract=off", "-fvisibility=hidden"]
if not CHECKED:
    COMPILE_FLAGS = ["-O2", *COMPILE_FLAGS, "-g0"]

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
        extra_compile_args=COMPILE_FLAGS,
    )


class BuildCython(build_ext):
    """Generates C only when compiling, since an install also runs this file twice for metadata."""

    command_name = "build_ext"  # under any other, an editable install loses the command's options

    def run(self) -> None:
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
            module.sources = sources[module.name]
        # The longest first, so that no core idles at the end.
        self.extensions.sort(key=lambda module: os.path.getsize(module.sources[0]), reverse=True)
        super().run()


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
