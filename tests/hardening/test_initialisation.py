"""`__init__` skipped, failed, called twice, or called from within itself."""

import copy
import operator
import pickle

import numpy as np
import pytest

import dyngen
from dyngen import samplers, variates
from tests.hardening.calls import BIT_GENERATORS, as_bytes
from tests.hardening.soundness import assert_sound
from tests.samplers.kinds import KINDS

# Each class that holds native state, or hands some to native code, with good arguments.
BUILDS = {
    **{k.name: (k.type, {"weights": [1, 2], **k.arguments([1, 2]), "rng": 0}) for k in KINDS},
    "KeyedSampler": (dyngen.KeyedSampler, {"items": {0: 1, 1: 2}, "rng": 0}),
    **{name: (kind, {"seed": 1}) for name, kind in BIT_GENERATORS.items()},
}
NETWORKS = {
    "QueueingNetwork": (
        dyngen.QueueingNetwork,
        {"service_rates": [2], "routing": [[0]], "arrival_rates": [1]},
    ),
    "ReactionNetwork": (dyngen.ReactionNetwork, {"species": {0: 1}}),
}


def for_builds(builds):
    return pytest.mark.parametrize(("kind", "arguments"), builds.values(), ids=builds)


USES = [
    *(len, list, reversed, pickle.dumps, copy.copy),
    lambda blank: blank[0],
    lambda blank: blank[:],
    lambda blank: 0 in blank,
    lambda blank: operator.setitem(blank, 0, 1.0),
    lambda blank: operator.delitem(blank, 0),
    lambda blank: type(blank).bound.__set__(blank, 1.0),
    lambda blank: dyngen.choice(2, p=blank),
    lambda blank: dyngen.choice(2, 2, replace=False, p=blank),
    lambda blank: samplers.AliasTable(blank),
    lambda blank: dyngen.KeyedSampler(blank),
    lambda blank: dyngen.DynamicSampler([1]).generate(rng=blank),
    lambda blank: variates.normal(size=9, rng=blank),
    np.random.Generator,
]
ARGUMENTS = [(), (1,), ([0],), (0, 1.0), ([0], [1.0]), ([0], [0], 1.0)]


def own_attributes(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dyngen")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def call_if_method(attribute, values):
    return attribute(*values) if callable(attribute) else attribute


@for_builds(BUILDS | NETWORKS)
def test_every_use_before_init_is_an_error(kind, arguments):
    blank = kind.__new__(kind)
    # A class that is written in Python lacks its attributes, as any other would.
    errors = (TypeError, ValueError, AttributeError, KeyError)
    for use in USES:
        with pytest.raises(errors):
            use(blank)
    for name in own_attributes(kind):
        if getattr(getattr(kind, name), "__self__", None) is not kind:  # not a class method
            for values in ARGUMENTS:
                with pytest.raises(errors):
                    call_if_method(getattr(blank, name), values)
    if hasattr(kind, "generate"):
        assert "not initialised" in repr(blank)
        with pytest.raises(TypeError, match="not initialised"):
            blank.generate()
    blank.__init__(**arguments)
    assert as_bytes(blank) == as_bytes(kind(**arguments))


@for_builds(BUILDS | NETWORKS)
def test_init_can_follow_one_that_failed(kind, arguments):
    for key in arguments:
        subject = kind.__new__(kind)
        with pytest.raises((TypeError, ValueError, IndexError)):
            subject.__init__(**arguments | {key: [-3.5, 1]})
        subject.__init__(**arguments)
        assert as_bytes(subject) == as_bytes(kind(**arguments))
        assert_sound(subject)


@for_builds(BUILDS)
def test_a_second_init_is_refused(kind, arguments):
    subject = kind(**arguments)
    state = subject.__getstate__()
    assert_sound(subject)  # which moves its stream
    before = as_bytes(subject)
    for call in (lambda: subject.__init__(**arguments), lambda: subject.__setstate__(state)):
        with pytest.raises(TypeError, match="already initialised"):
            call()
    assert as_bytes(subject) == before


@for_builds(NETWORKS)
def test_a_second_init_starts_a_network_afresh(kind, arguments):
    subject = kind(**arguments)
    assert_sound(subject)
    subject.__init__(**arguments)
    assert as_bytes(subject) == as_bytes(kind(**arguments))
    assert_sound(subject)


@for_builds(BUILDS)
def test_of_two_nested_inits_one_is_refused(kind, arguments):
    subject, refusals = kind.__new__(kind), []

    def attempt(call):
        try:
            call()
        except (TypeError, ValueError) as error:
            refusals.append(str(error))

    class State(dict):
        def __getitem__(self, key):
            if key in ("weights", "keys", "state"):
                attempt(lambda: subject.__init__(**arguments))
            return super().__getitem__(key)

    attempt(lambda: subject.__setstate__(State(kind(**arguments).__getstate__())))
    (refusal,) = refusals
    assert "already initialised" in refusal
    assert as_bytes(subject) == as_bytes(kind(**arguments))
