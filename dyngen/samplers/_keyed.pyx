"""KeyedSampler's methods, which convert arguments, take the lock and call _key_table.pyx."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.object cimport PyObject
from libc.stdint cimport int64_t

from dyngen._core.descriptors cimport Shortcut, add_shortcut, call_general
from dyngen._core.indices cimport as_count
from dyngen._core.lock cimport FREE, HELD, await_turn
from dyngen._core.native cimport INFINITY_BITS, likely, to_bits
from dyngen._core.output cimport as_shape
from dyngen._core.stream cimport borrow_stream
from dyngen._core.weights cimport convert_weight
from dyngen.samplers._base cimport require_positive
from dyngen.samplers._dynamic.interface cimport (
    Checkpoint, checkpoint, draw_next_event, draw_one, roll_back, set_weight, weight_of
)
from dyngen.samplers._key_table cimport (
    KeyTable, Place, answer_signals, find, find_or_add, is_latest, key_at, load_keys, place_all,
    remove_place, save_keys, set_weights, start_empty,
)

import copyreg
import math
import reprlib
import sys
from types import GenericAlias

from dyngen._core.flags import as_flag
from dyngen._core.state import from_state, reading_state, restore_attributes
from dyngen.samplers import DynamicSampler

cnp.import_array()

# The layout of pickled state, described in docs/architecture.md.
cdef int FORMAT = 1

cdef object MISSING = object()


cdef inline double weight_for(object key, object value) except -1:
    if likely(PyFloat_CheckExact(value) and to_bits(PyFloat_AS_DOUBLE(value)) < INFINITY_BITS):
        return PyFloat_AS_DOUBLE(value)
    try:
        return convert_weight(value, None, None)
    except (TypeError, ValueError):
        pass  # only now is the key's repr worth its cost
    return convert_weight(value, f"the weight for key {reprlib.repr(key)}", None)


cdef int check_labels(object items, list names) except -1:
    """A pandas Series may repeat a label, and then gives all of its values at once."""
    if not hasattr(getattr(items, "index", None), "is_unique") or items.ndim != 1:
        return 0
    if not items.index.is_unique:
        label = names[items.index.duplicated().argmax()]
        raise ValueError(
            f"the label {reprlib.repr(label)} is repeated; give each key one weight, "
            "as with .groupby(level=0).sum()"
        )
    return 0


cdef int collect(object items, list keys, list weights) except -1:
    """Append the keys and checked weights of whatever `dict` takes."""
    if type(items) is dict or isinstance(items, KeyedCore):
        items = items.copy().items() if type(items) is dict else snapshot(items)
    elif hasattr(items, "keys"):
        names = list(items.keys())
        check_labels(items, names)
        items = zip(names, map(items.__getitem__, names))
    for pair in items:
        try:
            key, value = pair
        except (TypeError, ValueError) as error:
            raise (TypeError if isinstance(error, TypeError) else ValueError)(
                f"expected a mapping or (key, weight) pairs, but an item is {reprlib.repr(pair)}"
            ) from error
        weights.append(weight_for(key, value))
        keys.append(key)
        answer_signals(len(keys))
    return 0


cdef class KeyedCore(KeyTable):
    """KeyedCore(items=(), *, rng=None)\n--\n\n"""

    __class_getitem__ = classmethod(GenericAlias)

    def __init__(self, items=(), *, rng=None):
        cdef bint succeeded = False
        cdef list keys = [], weights = []
        cdef Py_ssize_t i
        self._start_building()
        try:
            collect(items, keys, weights)
            start_empty(self)
            indices = place_all(self, keys)
            by_index = [None] * len(self._keys)
            for i in range(len(keys)):
                by_index[(<int64_t *>cnp.PyArray_DATA(indices))[i]] = weights[i]
                answer_signals(i)
            self._sampler = DynamicSampler(by_index, rng=rng)
            succeeded = True
        finally:
            self._finish_building(succeeded)

    def generate(self, size=None, *, replace=True, rng=None):
        """Draw keys, each with probability exactly ``weight / total``. Expected O(1) a draw.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The length of the list to return, or the shape of nested lists. By default, one key.
        replace : bool, optional
            If false, each draw is from the keys not yet drawn, and the result is in draw order.
            The weights are left as they were.
        rng : optional
            Anything that `numpy.random.default_rng` takes. This call's bits come from it, and
            the sampler's own stream is left alone.

        Raises
        ------
        EmptyDistributionError
            If no weight is positive.
        ValueError
            If `replace` is false and fewer than `size` weights are positive.

        Examples
        --------
        >>> dyngen.KeyedSampler({"a": 0, "b": 2}).generate((2, 1))
        [['b'], ['b']]
        """
        cdef bint replaced = replace is True or as_flag(replace, "replace")
        if size is None and rng is None:
            return draw_key(self)
        return draw_keys(self, size, replaced, rng)

    def next_event(self, *, rng=None):
        """Return one step of Gillespie's algorithm: ``(dt, key)``. Expected O(1).

        The weights are rates. ``dt`` is exponential with rate `total`, and ``key`` is an
        independent draw. `rng` is as for `generate`.

        Raises
        ------
        EmptyDistributionError
            If no weight is positive.
        """
        cdef double dt
        cdef Py_ssize_t index
        if rng is None:
            await_turn(self)
            require_positive(self._sampler)
            key = key_at(self, draw_next_event(self._sampler, &dt))
            return dt, key
        rng = borrow_stream(rng).bit_generator
        self._acquire()
        try:
            dt, index = self._sampler.next_event(rng=rng)
            return dt, self._keys[index]
        finally:
            self._release()

    def update(self, *arguments, **named):
        """Set one weight, as ``update(key, weight)``, or several, as `dict.update` does.

        New keys are added, and of repeated keys the last wins. It takes amortised O(1) a key, and
        a call that fails changes nothing.

        Raises
        ------
        ValueError
            If a weight is negative or not finite.
        TypeError
            If a key is not hashable or a weight is not a real number.

        Examples
        --------
        >>> rates = dyngen.KeyedSampler()
        >>> rates.update("a", 1)
        >>> rates.update({"a": 2, "b": 3})
        >>> dict(rates)
        {'a': 2.0, 'b': 3.0}
        """
        if len(arguments) == 2 and not named:
            set_key(self, arguments[0], arguments[1])
            return
        if len(arguments) > 1:
            raise TypeError("update takes a key and a weight, or else what dict.update takes")
        if not arguments and named.keys() == {"key", "weight"}:
            raise TypeError("pass the key and the weight by position: keywords are taken for keys")
        cdef list keys = [], weights = []
        for items in (*arguments, named):
            collect(items, keys, weights)
        self._acquire()
        try:
            set_weights(self, keys, weights)
        finally:
            self._release()

    def __setitem__(self, key, weight):
        set_key(self, key, weight)

    def __getitem__(self, key):
        weight = read_weight(self, key)
        if weight is None:
            raise KeyError(key)
        return weight

    def get(self, key, default=None):
        """Return a key's weight, or `default` if the key is absent."""
        weight = read_weight(self, key)
        return default if weight is None else weight

    def __contains__(self, key):
        return read_weight(self, key) is not None

    def setdefault(self, key, default=0.0):
        """Return a key's weight, after adding the key with the weight `default` if it is absent."""
        cdef double weight = weight_for(key, default)
        self._acquire()
        cdef Py_ssize_t index, length = len(self._keys)
        try:
            index = find_or_add(self, key)
            if index == length:
                set_weight(self._sampler, index, weight)
            return weight_of(self._sampler, index)
        finally:
            self._release()

    def __delitem__(self, key):
        if remove(self, key) is None:
            raise KeyError(key)

    def pop(self, key, default=MISSING):
        """Remove a key and return its weight; if it is absent, `default` or KeyError."""
        weight = remove(self, key)
        if weight is None and default is MISSING:
            raise KeyError(key)
        return default if weight is None else weight

    def popitem(self):
        """Remove and return the latest added ``(key, weight)``, as a dict does. It is no draw."""
        self._acquire()
        try:
            key, place = self._places.popitem()
            return key, remove_place(self, place)
        finally:
            self._release()

    def clear(self):
        """Remove all keys. The stream goes on from where it was."""
        cdef dict no_places = {}
        cdef list no_keys = [], none_by_index = []
        self._acquire()
        places, keys = self._places, self._keys
        try:
            self._sampler.resize(0)  # the last step that can fail
            self._places, self._keys, self._by_index = no_places, no_keys, none_by_index
            self._peak = 0
        finally:
            self._release()
        places.clear()  # ends its iterators, and may run finalisers, so it comes after the lock
        keys.clear()

    def __len__(self):
        await_turn(self)
        return len(self._keys)

    def __iter__(self):
        await_turn(self)
        return iter(self._places)

    def __reversed__(self):
        await_turn(self)
        return reversed(self._places)

    @property
    def total(self):
        """The sum of the weights, correctly rounded like `math.fsum`; inf if it overflows. O(1)."""
        await_turn(self)
        return self._sampler.total

    def probability(self, key):
        """Return a key's ``weight / total``, even if `total` overflows.

        Raises
        ------
        KeyError
            If the key is absent.
        EmptyDistributionError
            If no weight is positive.
        """
        self._acquire()
        try:
            index = find(self, key)
            if index < 0:
                raise KeyError(key)
            return self._sampler.probability(index)
        finally:
            self._release()

    @property
    def nbytes(self):
        """The memory that the sampler holds, in bytes, not counting the keys themselves."""
        cdef Py_ssize_t own_size = type(self).__basicsize__
        self._acquire()
        try:
            tables = sum(map(sys.getsizeof, (self._places, self._keys, self._by_index)))
            return own_size + tables + len(self._keys) * Place.__basicsize__ + self._sampler.nbytes
        finally:
            self._release()

    def __sizeof__(self):
        return self.nbytes if self._state == FREE else type(self).__basicsize__

    def __repr__(self):
        name = type(self).__name__
        if self._state != FREE:
            return f"<{name}, {'in use' if self._state == HELD else 'not initialised'}>"
        return f"<{name} of {len(self._keys)} keys, total {self.total:.6g}>"

    def __getstate__(self):
        return save_state(self, 1, False)[0]

    def __setstate__(self, state):
        cdef bint succeeded = False
        self._start_building()
        try:
            with reading_state(state, FORMAT, type(self)):
                self._sampler = from_state(DynamicSampler, state["sampler"])
                load_keys(self, state)
                restore_attributes(self, state["attributes"])
            succeeded = True
        finally:
            self._finish_building(succeeded)

    def __reduce__(self):
        return copyreg.__newobj__, (type(self),), self.__getstate__()

    def copy(self):
        """Return an independent copy, with the same key objects and the same next draws. O(n)."""
        return from_state(type(self), self.__getstate__())

    def spawn(self, k):
        """Return a list of `k` copies, each with a new independent stream. O(k n).

        The same seed and calls give the same children, and a later call gives new ones. This
        sampler's own draws are not affected.
        """
        children = save_state(self, as_count(k, "k"), True)
        for number, state in enumerate(children):
            children[number] = from_state(type(self), state)
        return children


# Direct entry points for the two calls of every step


cdef Shortcut generate_shortcut, update_shortcut


cdef object generate_directly(
    KeyedCore self, PyObject **args, Py_ssize_t count, PyObject *keywords
):
    if likely(count == 0 and keywords == NULL):
        return draw_key(self)
    return call_general(&generate_shortcut, self, args, count, keywords)


cdef object update_directly(KeyedCore self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    if likely(count == 2 and keywords == NULL):
        set_key(self, <object>args[0], <object>args[1])
        return None
    return call_general(&update_shortcut, self, args, count, keywords)


def with_shortcuts(kind):
    """Class decorator: give the public class the direct entry points."""
    add_shortcut(<type>kind, &generate_shortcut, KeyedCore.generate, <void *>generate_directly)
    add_shortcut(<type>kind, &update_shortcut, KeyedCore.update, <void *>update_directly)
    return kind


# Whole operations, which take the lock


cdef object read_weight(KeyedCore self, object key):
    """None if the key is absent."""
    cdef Py_ssize_t index
    self._acquire()
    try:
        index = find(self, key)
        return None if index < 0 else weight_of(self._sampler, index)
    finally:
        self._release()


cdef list snapshot(KeyedCore self):
    cdef list pairs = []
    self._acquire()
    try:
        for key, place in self._places.items():
            pairs.append((key, weight_of(self._sampler, (<Place>place).index)))
            answer_signals(len(pairs))
        return pairs
    finally:
        self._release()


cdef inline object draw_key(KeyedCore self):
    await_turn(self)
    require_positive(self._sampler)
    return key_at(self, draw_one(self._sampler))


cdef inline int set_key(KeyedCore self, object key, object value) except -1:
    cdef double weight = weight_for(key, value)
    if self._state == FREE and is_latest(self, key):
        set_weight(self._sampler, self._latest, weight)
        return 0
    self._acquire()
    try:
        set_weight(self._sampler, find_or_add(self, key), weight)
    finally:
        self._release()
    return 0


cdef object remove(KeyedCore self, object key):
    """The key's weight, or None if it is absent."""
    self._acquire()
    try:
        place = self._places.pop(key, None)
        if place is None:
            return None
        key = self._keys[(<Place>place).index]  # its finaliser must not run under the lock
        return remove_place(self, place)
    finally:
        self._release()


cdef object draw_keys(KeyedCore self, object size, bint replace, object rng):
    shape = () if size is None else as_shape(size)
    if rng is not None:
        rng = borrow_stream(rng).bit_generator
    cdef list keys
    cdef const int64_t *indices
    cdef Py_ssize_t i
    self._acquire()
    cdef Checkpoint before = checkpoint(self._sampler)
    try:
        drawn = self._sampler.generate(shape, replace=replace, rng=rng)
        indices = <int64_t *>cnp.PyArray_DATA(drawn)
        keys = [None] * cnp.PyArray_SIZE(drawn)
        for i in range(len(keys)):
            keys[i] = self._keys[indices[i]]
            answer_signals(i)
        return nest(keys, shape)
    except BaseException:
        roll_back(self._sampler, &before)
        raise
    finally:
        self._release()


cdef object nest(list items, tuple shape):
    """As `ndarray.tolist` would, but answering Ctrl-C."""
    cdef Py_ssize_t axis, i, extent
    cdef list rows
    for axis in range(len(shape) - 1, 0, -1):
        extent, rows = shape[axis], [None] * math.prod(shape[:axis])
        for i in range(len(rows)):
            rows[i] = items[i * extent:(i + 1) * extent]
            answer_signals(i)
        items = rows
    return items if shape else items[0]


cdef list save_state(KeyedCore self, Py_ssize_t count, bint spawning):
    # No list comprehensions: Cython 3.3 frees an item twice if one runs out of memory.
    cdef list states = []
    attributes = object.__getstate__(self)
    self._acquire()
    try:
        shared = {"format": FORMAT} | save_keys(self) | {"attributes": attributes}
        for sampler in self._sampler.spawn(count) if spawning else [self._sampler]:
            states.append(shared | {"sampler": sampler.__getstate__()})
        return states
    finally:
        self._release()
