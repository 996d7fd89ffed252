"""Builds every .pyx file under dyngen/. Metadata is in pyproject.toml."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# DYNGEN_CHECKED=1 restores Cython's run-time checks and debug symbols.
CHECKED = os.environ.get("DYNGEN_CHECKED") == "1"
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
COMPILE_FLAGS = ["-O2", "-ffp-contract=off", "-fvisibility=hidden", "-g" if CHECKED else "-g0"]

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


if __name__ == "__main__":
    extensions = [
        extension(".".join(path.with_suffix("").parts), [str(path)])
        for path in sorted(Path("dyngen").rglob("*.pyx"))
    ]
    setup(
        ext_modules=cythonize(
            [*extensions, extension(SHARED_UTILITY, [])],
            build_dir="build/checked" if CHECKED else "build/cython",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED_UTILITY,
            nthreads=JOBS,
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
