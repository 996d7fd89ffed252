"""Pickles of functions and unbound methods name the private modules that once defined them."""

import pickle
import pkgutil
from pathlib import Path

import pytest

STORED = Path(__file__).parent.parent / "stored" / "functions-1.pickle"


def meanings_of(name):
    """A method that was pickled from a base class stays that one, even if it is now extended."""
    path, _, attribute = name.replace(":", ".").rpartition(".")
    owner = pkgutil.resolve_name(path)
    return [getattr(each, attribute, None) for each in getattr(owner, "__mro__", [owner])]


def test_every_released_function_and_method_opens():
    stored = pickle.loads(STORED.read_bytes())
    assert "dyngen:KeyedSampler.pop" in stored
    assert [name for name, value in stored.items() if value not in meanings_of(name)] == []


def test_other_missing_modules_stay_missing():
    for name in ("dyngen.interop._key", "dyngen.interop._keyed.core"):
        with pytest.raises(ModuleNotFoundError):
            __import__(name)
