"""Pickles of functions and unbound methods name the private modules that once defined them."""

import pickle
import pkgutil
from pathlib import Path

import pytest

STORED = Path(__file__).parent.parent / "stored" / "functions-1.pickle"


def test_every_released_function_and_method_opens():
    stored = pickle.loads(STORED.read_bytes())
    assert "dyngen:KeyedSampler.pop" in stored
    assert [name for name, value in stored.items() if value != pkgutil.resolve_name(name)] == []


def test_other_missing_modules_stay_missing():
    for name in ("dyngen.interop._key", "dyngen.interop._keyed.core"):
        with pytest.raises(ModuleNotFoundError):
            __import__(name)
