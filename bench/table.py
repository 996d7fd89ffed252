"""Every row of every suite."""

import importlib
import pkgutil

from bench import suites

ROWS = [
    row
    for module in pkgutil.iter_modules(suites.__path__, "bench.suites.")
    for row in importlib.import_module(module.name).ROWS
]
