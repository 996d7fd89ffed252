"""KeyedSampler against a dict, and against keys that misbehave."""

import copy
import gc
import inspect
import math
import pickle
import threading
import tracemalloc
import weakref
from collections.abc import MutableMapping
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from dyngen import DynamicSampler, EmptyDistributionError, KeyedSampler
from tests.support.interrupts import press_ctrl_c, signal_within
from tests.support.statistics import assert_draws_follow, assert_sample_follows

STORED = Path(__file__).parent.parent / "stored"
ITEMS = {"a": 1.0, ("u", "v"): 3.0, None: 0.0, 7: 2.0}


def assert_holds(sampler, expected):
    """The mapping, the total and the drawable keys all agree with a dict."""
    assert list(sampler.items()) == list(expected.items())
    assert (len(sampler), sampler.total) == (len(expected), math.fsum(expected.values()))
    positive = {key for key, weight in expected.items() if weight}
    assert set(sampler.generate(len(positive), replace=False, rng=0)) == positive


def attempt(function, *arguments):
    try:
        return function(*arguments)
    except KeyError:
        return KeyError


KEYS = st.one_of(st.integers(-3, 30), st.sampled_from(["a", (1, 2), None, 1.0, frozenset()]))
WEIGHTS = st.one_of(st.just(0.0), st.floats(0, 1e300))


class AgainstDict(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.sampler, self.model = KeyedSampler(rng=0), {}

    def both(self, method, *arguments):
        ours, theirs = getattr(self.sampler, method), getattr(self.model, method)
        assert attempt(ours, *arguments) == attempt(theirs, *arguments)

    @rule(method=st.sampled_from(["__setitem__", "setdefault", "pop", "get"]), key=KEYS, w=WEIGHTS)
    def with_weight(self, method, key, w):
        self.both(method, key, w)

    @rule(method=st.sampled_from(["__getitem__", "__delitem__", "__contains__", "pop"]), key=KEYS)
    def with_key(self, method, key):
        self.both(method, key)

    @rule(pairs=st.lists(st.tuples(KEYS, WEIGHTS), max_size=60))
    def update(self, pairs):
        self.both("update", pairs)

    @rule(times=st.integers(1, 30))
    def pop_items(self, times):
        for _ in range(times):
            self.both("popitem")

    @rule(weight=WEIGHTS, delete=st.booleans())
    def change_the_key_drawn(self, weight, delete):
        if self.sampler.total:
            key = self.sampler.generate()
            assert self.model[key] > 0
            if delete:
                self.both("__delitem__", key)
            self.sampler.update(key, weight)
            self.model[key] = weight

    @rule()
    def clear(self):
        self.both("clear")

    @rule()
    def pickle_and_go_on(self):
        twin = pickle.loads(pickle.dumps(self.sampler))
        if twin.total:
            assert twin.generate(5) == self.sampler.generate(5)
        self.sampler = twin

    @invariant()
    def agrees(self):
        assert_holds(self.sampler, self.model)


TestAgainstDict = AgainstDict.TestCase
TestAgainstDict.settings = settings(max_examples=30, stateful_step_count=30)


def test_it_is_a_mutable_mapping():
    sampler = KeyedSampler[str](ITEMS)
    assert isinstance(sampler, MutableMapping)
    assert sampler == ITEMS == dict(sampler) == {**sampler} != KeyedSampler()
    assert list(reversed(sampler)) == list(reversed(ITEMS))
    assert sampler.keys() & {"a", "z"} == {"a"}
    assert sampler.setdefault("z") == sampler["z"] == 0
    assert repr(sampler) == "<KeyedSampler of 5 keys, total 6>"
    assert str(inspect.signature(sampler.generate)) == "(size=None, *, replace=True, rng=None)"
    with pytest.raises(TypeError, match="unhashable"):
        hash(sampler)
    with pytest.raises(KeyError) as caught:
        sampler[1, 2]
    assert caught.value.args == ((1, 2),)


@pytest.mark.parametrize(
    "make",
    [
        lambda: {"x": 1, "y": Fraction(1, 2)},
        lambda: [("x", 9), ("y", np.float32(0.5)), ("x", True)],
        lambda: zip("xy", np.array([1, 0.5]), strict=True),
        lambda: pd.Series({"x": 1, "y": 0.5}),
        lambda: KeyedSampler({"x": 1, "y": 0.5}),
    ],
)
def test_items_come_as_for_a_dict(make):
    assert_holds(KeyedSampler(make()), {"x": 1, "y": 0.5})
    sampler = KeyedSampler({"y": 4})
    sampler.update(make(), self=2)
    sampler.update(sampler)
    assert_holds(sampler, {"y": 0.5, "x": 1, "self": 2})


def test_draws_follow_the_weights_after_deletions():
    rng = np.random.default_rng(0)
    weights = rng.lognormal(0, 1, 500)
    sampler = KeyedSampler(enumerate(weights), rng=1)
    for key in rng.permutation(500)[:460].tolist():
        assert sampler.pop(key) == weights[key]
        weights[key] = 0
    assert_draws_follow(sampler.generate(100_000), weights)
    assert_draws_follow([sampler.generate() for _ in range(20_000)], weights)
    for options in ({}, {"rng": rng}):
        times, keys = zip(*[sampler.next_event(**options) for _ in range(10_000)], strict=True)
        assert_draws_follow(keys, weights)
        assert_sample_follows(times, lambda t: -np.expm1(-t * weights.sum()))
    assert sampler.probability(keys[0]) == weights[keys[0]] / math.fsum(weights)


def test_sizes():
    sampler, key = KeyedSampler({(1, 2): 1}), (1, 2)
    assert sampler.generate() == sampler.generate(()) == sampler.generate(rng=1) == key
    assert sampler.generate(replace=False) == key
    assert sampler.generate(0) == KeyedSampler().generate(0) == []
    assert sampler.generate(size=(2, 1)) == [[key], [key]]
    with pytest.raises(ValueError, match="only 1 have a positive weight"):
        sampler.generate(2, replace=False)


@pytest.mark.parametrize("items", [{}, {"a": 0}])
def test_nothing_to_draw(items):
    sampler = KeyedSampler(items)
    for call in (sampler.generate, sampler.next_event, lambda: sampler.generate(2)):
        with pytest.raises(EmptyDistributionError):
            call()


def test_streams():
    sampler, twin = KeyedSampler(ITEMS, rng=4), KeyedSampler(ITEMS, rng=np.random.default_rng(4))
    assert sampler.generate(50, rng=9) == sampler.generate(50, rng=9)
    sampler.next_event(rng=9)
    children = [child.generate(50) for child in sampler.spawn(2) + sampler.spawn(1)]
    assert children == [child.generate(50) for child in twin.spawn(3)]
    assert len({*map(tuple, children)}) == 3
    for each in (sampler, twin):
        each.clear()
        each.update(ITEMS)
    assert sampler.generate(50) == twin.generate(50) != KeyedSampler(ITEMS, rng=0).generate(50)


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        (
            lambda k: k.update("a", -1),
            ValueError,
            "key 'a' must be finite and non-negative, not -1",
        ),
        (lambda k: k.update("new", math.nan), ValueError, "key 'new'"),
        (lambda k: k.setdefault("new", None), TypeError, "key 'new'"),
        (lambda k: k.__setitem__("new", "1"), TypeError, "is text"),
        (lambda k: k.update([], 1), TypeError, "unhashable"),
        (lambda k: k.update({"a": 5, "new": 1, "b": math.inf}), ValueError, "key 'b'"),
        (lambda k: k.update([("a", 5), ("new", 1), ([], 1)]), TypeError, "unhashable"),
        (lambda k: k.update([("a", 5), 1.0]), TypeError, "pairs, but an item is 1.0"),
        (lambda k: k.update([("a", 5, 6)]), ValueError, "pairs"),
        (lambda k: k.update("a", 5, 6), TypeError, "a key and a weight"),
        (lambda k: k.update("a", 5, b=6), TypeError, "a key and a weight"),
        (lambda k: k.probability("new"), KeyError, "new"),
        (lambda k: k.generate(-1), ValueError, "size"),
        (lambda k: k.generate(rng="x"), TypeError, "rng"),
        (lambda k: k.__init__({}), TypeError, "already initialised"),
    ],
)
def test_a_call_that_fails_changes_nothing(change, kind, message):
    sampler = KeyedSampler(ITEMS, rng=1)
    with pytest.raises(kind, match=message):
        change(sampler)
    assert pickle.dumps(sampler) == pickle.dumps(KeyedSampler(ITEMS, rng=1))


OPERATIONS = {
    "set": lambda sampler, key: sampler.__setitem__(key, 5.0),
    "update": lambda sampler, key: sampler.update(key, 5.0),
    "batch": lambda sampler, key: sampler.update([("a", 9), ("new", 9), (key, 5), ("last", 9)]),
    "setdefault": lambda sampler, key: sampler.setdefault(key, 5.0),
    "delete": lambda sampler, key: sampler.__delitem__(key),
    "pop": lambda sampler, key: sampler.pop(key, None),
    "read": lambda sampler, key: sampler[key],
    "contains": lambda sampler, key: key in sampler,
    "probability": lambda sampler, key: sampler.probability(key),
}
KEYLESS = [len, list, KeyedSampler.generate, KeyedSampler.next_event, KeyedSampler.popitem]
KEYLESS += [KeyedSampler.clear, KeyedSampler.copy, lambda k: k.total, lambda k: k.nbytes]


def test_before_init_every_call_is_an_error():
    blank = KeyedSampler.__new__(KeyedSampler)
    for call in [*KEYLESS, *(lambda k, use=use: use(k, "a") for use in OPERATIONS.values())]:
        with pytest.raises(TypeError, match="not initialised"):
            call(blank)


class Key:
    """All collide, and each call of `__hash__` or `__eq__` runs the hook."""

    hook = staticmethod(lambda: None)

    def __init__(self, name):
        self.name = name

    def __hash__(self):
        Key.hook()
        return 1234

    def __eq__(self, other):
        forced = Key.hook()
        return self.name == other.name if forced is None else forced


def raise_own_error(sampler):
    raise ZeroDivisionError


@pytest.mark.parametrize("name", [1, "absent"])
@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_a_key_that_raises_or_re_enters_at_any_point_changes_nothing(operation, name, monkeypatch):
    items = {"a": 1.0, Key(0): 2.0, Key(1): 3.0}
    misdeeds = [raise_own_error, *KEYLESS, lambda k: k.update("a", 8.0), lambda k: k.pop("a")]
    for misdeed in misdeeds:
        expected = ZeroDivisionError if misdeed is raise_own_error else RuntimeError
        for patience in range(99):
            sampler, calls = KeyedSampler(items, rng=1), iter(range(patience, -1, -1))

            def hook(sampler=sampler, calls=calls, misdeed=misdeed):
                if next(calls, None) == 0:
                    misdeed(sampler)

            with monkeypatch.context() as patch:
                patch.setattr(Key, "hook", hook)
                try:
                    attempt(operation, sampler, Key(name))
                    break
                except expected:
                    pass
            assert_holds(sampler, items)
            assert sampler.generate(20) == KeyedSampler(items, rng=1).generate(20)
        assert 2 <= patience < 98


def test_keys_that_answer_at_random_leave_it_consistent(monkeypatch):
    rng, sampler = np.random.default_rng(0), KeyedSampler()
    monkeypatch.setattr(Key, "hook", lambda: rng.random() < 0.02)
    for turn in range(1500):
        chosen = rng.choice(list(OPERATIONS) if turn % 500 < 300 else ["delete"])
        attempt(OPERATIONS[chosen], sampler, Key(turn))
        assert sorted(map(id, sampler.generate(len(sampler), replace=False))) == sorted(
            map(id, sampler)
        )
    total = sampler.total
    assert sum(sampler.popitem()[1] for _ in range(len(sampler))) == total
    assert sampler.total == 0


@pytest.mark.parametrize("hook", [lambda: 1 / 0, lambda: True])
def test_other_keys_cannot_spoil_a_deletion_that_shrinks_the_table(hook, monkeypatch):
    kept = {Key(0): 1.0, Key(1): 2.0}
    sampler = KeyedSampler(kept | dict.fromkeys(range(200), 1.0))
    with monkeypatch.context() as patch:
        patch.setattr(Key, "hook", hook)
        for key in range(200):
            del sampler[key]
    assert_holds(sampler, kept)


@pytest.mark.parametrize("remove", [lambda k: k.pop("a"), KeyedSampler.popitem, KeyedSampler.clear])
def test_a_removed_key_is_freed_and_its_finaliser_may_use_the_sampler(remove):
    class Mortal(str):
        def __del__(self):
            sampler["heir"] = 2.0

    sampler = KeyedSampler({Mortal("a"): 1.0})
    sampler.generate()
    remove(sampler)
    assert_holds(sampler, {"heir": 2.0})


def test_a_cycle_through_a_key_is_collected():
    key = Key(0)
    key.home = KeyedSampler({key: 1})
    alive = weakref.ref(key.home)
    del key
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("left", [0, 1, 199])
def test_changing_the_size_ends_an_iteration(left):
    sampler = KeyedSampler(dict.fromkeys(range(200), 1))
    keys = iter(sampler)
    while len(sampler) > left:
        sampler.popitem() if left else sampler.clear()
    with pytest.raises(RuntimeError, match="changed size"):
        next(keys)


def test_memory_follows_the_present_size():
    keys = list(range(30_000))
    KeyedSampler()  # the first one imports numpy.random, which is not its memory
    tracemalloc.start()
    try:
        sampler = KeyedSampler()
        for key in keys:
            sampler[key] = 1.0
        assert tracemalloc.get_traced_memory()[0] == pytest.approx(sampler.nbytes, rel=0.05)
        assert sampler.nbytes < 160 * len(keys)
        for key in keys[100:]:
            del sampler[key]
        assert sampler.nbytes < tracemalloc.get_traced_memory()[0] + 2000 < 50_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3), (2, 0), (0, 2), (2, 3, 4), (2, 0, 4)])
def test_keys_are_nested_as_an_array_is(shape):
    weights = [1, 2, 3]
    expected = DynamicSampler(weights).generate(shape, rng=1).tolist()
    assert KeyedSampler(enumerate(weights)).generate(shape, rng=1) == expected


def test_ctrl_c_undoes_a_long_call():
    sampler, items = KeyedSampler(ITEMS, rng=1), dict.fromkeys(range(300_000), 1.0)

    def update():
        sampler.update(items)

    def generate():
        sampler.generate(1_000_000)

    def nest():
        sampler.generate((1_000_000, 0))

    for call in (update, generate, nest):
        with signal_within(call, press_ctrl_c), pytest.raises(KeyboardInterrupt):
            call()
        assert pickle.dumps(sampler) == pickle.dumps(KeyedSampler(ITEMS, rng=1))


@pytest.mark.parametrize("earlier_draws", [0, 200])
def test_a_batch_that_fails_after_growing_leaves_the_same_next_draws(earlier_draws):
    sampler = KeyedSampler({key: 1.0 + key for key in range(100)}, rng=1)
    for _ in range(earlier_draws):
        sampler.generate()
    before, items = pickle.dumps(sampler), dict.fromkeys(range(100, 60_000), 2.0)

    def update():
        sampler.update(items)

    def press_in_the_lock():
        # With too few keys for the placing to look for signals, this is in the inner sampler.
        if "in use" in repr(sampler) and next(checks_to_pass, None) is None:
            press_ctrl_c()

    interrupted = 0
    for passed in range(20):
        checks_to_pass = iter(range(passed))
        try:
            with signal_within(update, press_in_the_lock, once=False):
                update()
        except KeyboardInterrupt:
            interrupted += 1
            assert pickle.dumps(sampler) == before
        else:
            break
    assert interrupted


def test_threads_share_one_sampler():
    class Yielding(int):
        def __hash__(self):
            threading.Event().wait(1e-6)
            return int(self)

    sampler, drawn = KeyedSampler({-1: 1.0}), set()

    def work(first):
        for key in range(first, first + 100):
            sampler[Yielding(key)] = 2.0
            drawn.update(map(int, sampler.generate(20_000 if key % 20 == 0 else 1)))
            if key % 2:
                del sampler[Yielding(key)]

    threads = [threading.Thread(target=work, args=(first,)) for first in (0, 100, 200)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sampler == {-1: 1.0} | dict.fromkeys(range(0, 300, 2), 2.0)
    assert_holds(sampler, dict(sampler))
    assert drawn <= set(range(-1, 300))


# Copies and pickles


class Labelled(KeyedSampler):
    def __init__(self, label):
        super().__init__(ITEMS, rng=1)
        self.label = label


@pytest.mark.parametrize(
    "duplicate",
    [KeyedSampler.copy, copy.copy, copy.deepcopy, lambda k: pickle.loads(pickle.dumps(k, 0))],
)
def test_a_copy_is_independent_and_makes_the_same_draws(duplicate):
    sampler = Labelled("x")
    del sampler["a"]
    twin = duplicate(sampler)
    assert (type(twin), twin.label, list(twin)) == (Labelled, "x", list(sampler))
    assert twin.generate(50) == sampler.generate(50)
    twin.clear()
    assert len(sampler) == 3


def test_stored_pickles_open_whole():
    number = KeyedSampler().__getstate__()["format"]
    for each in range(1, number + 1):
        data = (STORED / f"keyed-{each}-KeyedSampler.pickle").read_bytes()
        sampler, items, stream = pickle.loads(data)
        assert_holds(sampler, items)
        assert sampler.__getstate__()["sampler"]["stream"] == stream
    assert b"interop" not in pickle.dumps(sampler)


@pytest.mark.parametrize(
    "damage",
    [
        {"format": None},
        {"keys": None},
        {"keys": ["a", "a"]},
        {"keys": ["a", []]},
        {"keys": ["a"]},
        {"keys": ["a"], "indices": np.array([0], np.uint32)},
        {"keys": list("abc"), "indices": np.arange(3, dtype=np.uint32)},
        {"indices": np.array([0, 0], np.uint32)},
        {"indices": np.array([0, 2], np.uint32)},
        {"indices": [0.0, 1.0]},
        {"sampler": {}},
        {"attributes": 5},
    ],
    ids=str,
)
def test_damaged_state_is_refused(damage):
    good, blank = KeyedSampler({"a": 1, "b": 2}).__getstate__(), KeyedSampler.__new__(KeyedSampler)
    with pytest.raises(ValueError, match="damaged"):
        blank.__setstate__(good | damage)
    with pytest.raises(ValueError, match="upgrade"):
        blank.__setstate__(good | {"format": 999})
    blank.__setstate__(good)
    assert_holds(blank, {"a": 1, "b": 2})


def test_a_key_and_a_weight_by_keyword_are_not_taken_for_two_keys():
    sampler = KeyedSampler()
    with pytest.raises(TypeError, match="by position"):
        sampler.update(key=3, weight=2.0)
    assert not sampler


@pytest.mark.parametrize("twin", range(4))
def test_a_key_that_equals_another_only_when_it_is_stored(twin):
    class Late:
        hashes = iter([99, twin])

        def __hash__(self):
            return next(self.hashes)

        def __eq__(self, other):
            return other == twin

    sampler, expected = KeyedSampler({0: 1, 1: 2, 2: 3, 3: 4}), {0: 1, 1: 2, 2: 3, 3: 4, twin: 9}
    sampler[Late()] = 9
    assert dict(sampler) == expected
    for key in range(3):
        del sampler[key], expected[key]
        assert dict(sampler) == expected
    assert sampler.generate() == 3


@pytest.mark.parametrize("label", ["a", 7, ("u", "v")])
def test_a_repeated_label_of_a_series_is_named(label):
    series = pd.Series([1, 2, 3], index=pd.Index([("b", "c"), label, label]))
    sampler = KeyedSampler({"b": 5})
    for call in (KeyedSampler, sampler.update):
        with pytest.raises(ValueError, match="is repeated") as error:
            call(series)
        assert f"the label {label!r}" in str(error.value)
    assert dict(sampler) == {"b": 5}
