"""The greatest and the least positive weight, in a tree that is brought up to date when it is read.

The tree is made at the first read, so until then an update pays one test for NULL. After that, an
update that may change the range of its block of weights marks the block as stale, and a read looks
again at the stale blocks and their ancestors. It takes about half a byte for each weight.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport UINT32_MAX, UINT64_MAX
from libc.string cimport memcpy, memset

from dyngen._core.long_loops cimport CHUNK_WORK, LONG_WORK
from dyngen._core.native cimport from_bits, lowest_bit


cdef double read_extreme(Extremes **extremes, WeightView weights, bint greatest) except -1:
    """0 if no weight is positive. The caller holds the owner's lock."""
    if extremes[0] == NULL:
        extremes[0] = allocate(weights.capacity)
    cdef Extremes *tree = extremes[0]
    cdef Py_ssize_t budget = LONG_WORK
    if tree.stale[tree.top][0]:
        refresh(tree, &weights, tree.top, 0, &budget)
    while tree.stale[tree.top][0]:
        budget = CHUNK_WORK
        with nogil:
            refresh(tree, &weights, tree.top, 0, &budget)
        PyErr_CheckSignals()
    cdef Range root = tree.ranges[tree.top][0]
    return from_bits(root.greatest if greatest else root.below_least + 1)


cdef void forget(Extremes **extremes) noexcept nogil:
    """For when the capacity changes, or many weights do at once."""
    PyMem_RawFree(extremes[0])
    extremes[0] = NULL


cdef void mark_stale(Extremes *extremes, size_t block) noexcept nogil:
    cdef int level
    for level in range(1, extremes.top + 1):
        extremes.stale[level][block // BRANCHES] |= <uint32_t>1 << block % BRANCHES
        block //= BRANCHES


cdef Extremes *allocate(Py_ssize_t capacity) except NULL:
    """A tree in which everything is stale."""
    cdef Extremes layout
    cdef Py_ssize_t count = max(capacity, 1), nodes = 0, spare
    cdef int level = 0
    while level < 2 or count > 1:
        count = layout.counts[level] = (count + BRANCHES - 1) // BRANCHES
        nodes += count
        level += 1
    layout.top = level - 1
    cdef Py_ssize_t masks = nodes - layout.counts[0]
    layout.size = sizeof(Extremes) + nodes * sizeof(Range) + masks * sizeof(uint32_t)
    cdef Extremes *tree = <Extremes *>PyMem_RawMalloc(layout.size)
    if tree == NULL:
        raise MemoryError("there is no memory to keep track of the greatest and least weights")
    tree[0] = layout
    tree.ranges[0] = <Range *>(tree + 1)
    cdef uint32_t *stale = <uint32_t *>(tree.ranges[0] + nodes)
    memset(tree.ranges[0], 0, nodes * sizeof(Range))
    memset(stale, 0xFF, masks * sizeof(uint32_t))
    for level in range(1, tree.top + 1):
        tree.ranges[level] = tree.ranges[level - 1] + tree.counts[level - 1]
        tree.stale[level] = stale
        stale += tree.counts[level]
        spare = tree.counts[level] * BRANCHES - tree.counts[level - 1]
        tree.stale[level][tree.counts[level] - 1] = UINT32_MAX >> spare
    return tree


cdef void refresh(
    Extremes *tree, const WeightView *weights, int level, Py_ssize_t node, Py_ssize_t *budget
) noexcept nogil:
    """Bring a node above level 0 up to date, or leave it stale if the budget of steps runs out."""
    cdef uint32_t *stale = &tree.stale[level][node]
    cdef Py_ssize_t child, first = node * BRANCHES
    while stale[0]:
        child = first + lowest_bit(stale[0])
        if level == 1:
            tree.ranges[0][child] = range_of_block(weights, child)
            budget[0] -= BRANCHES
        else:
            if budget[0] > 0:
                refresh(tree, weights, level - 1, child, budget)
            if tree.stale[level - 1][child]:
                return
        stale[0] &= stale[0] - 1
    cdef Range found = Range(0, UINT64_MAX)
    for child in range(first, min(first + BRANCHES, tree.counts[level - 1])):
        found.greatest = max(found.greatest, tree.ranges[level - 1][child].greatest)
        found.below_least = min(found.below_least, tree.ranges[level - 1][child].below_least)
    tree.ranges[level][node] = found


cdef inline Range range_of_block(const WeightView *weights, Py_ssize_t block) noexcept nogil:
    cdef Range found = Range(0, UINT64_MAX)
    cdef uint64_t bits
    cdef Py_ssize_t outcome
    for outcome in range(block * BRANCHES, min((block + 1) * BRANCHES, weights.length)):
        memcpy(&bits, <const char *>weights.first + outcome * weights.stride, sizeof(bits))
        found.greatest = max(found.greatest, bits)
        found.below_least = min(found.below_least, bits - 1)
    return found
