"""Partial propensities, for mass action where species with many reactions come and go.

    owner      the reactant whose count is factored out of a reaction's propensity
    partner    the other reactant
    ceiling    a number that a partner's count does not exceed
    partial    a reaction's rate times its partner's ceiling
    trial      an owner drawn in proportion to its count times the sum of its partials, and one of
               its reactions in proportion to its partial; it fires with count / ceiling

So a change in an owner's count is one update, however many reactions it has. A partner's reactions
are updated only when its count passes its ceiling, or when trials that failed on it have cost as
much as lowering the ceiling does.

A computed reaction has the dummy species as owner and partner. Its partial is its whole propensity,
which is computed again whenever an input changes.

Each owner's partials are the leaves of a tree of sums. With n leaves, the nodes are 1 to 2 n - 1,
node i has the children 2 i and 2 i + 1, and the leaves start at n.

Factoring out a count is the idea of Ramaswamy and Sbalzarini's partial-propensity methods.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen._core.native cimport unlikely
from dyngen._core.word_buffer cimport take_words
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.interface cimport draw_many, set_weight, total_of, weight_of
from dyngen.simulation._reactions.engine.runner cimport PackedReaction, ReactionRunner, add_to_count
from dyngen.simulation._reactions.engine.timeline cimport BAD_PROPENSITY, NO_FAULT

import numpy as np

from dyngen.simulation._memory import scratch

# Up to this rate, no sum can overflow.
cdef double RATE_LIMIT = 1e250
GREATEST_RATE = RATE_LIMIT


cdef enum:
    STEPS_PER_TRIAL = 8
    LEAST_FAILURES_TO_LOWER = 8


@cython.final
cdef class PartialRunner(ReactionRunner):
    # From owners.py.
    cdef const int64_t[::1] owners
    cdef const int64_t[::1] partners
    cdef const int64_t[::1] places
    cdef const int64_t[::1] owned_starts
    cdef const int64_t[::1] owned
    cdef const int64_t[::1] partnered_starts
    cdef const int64_t[::1] partnered
    cdef const int64_t[::1] computed_starts
    cdef const int64_t[::1] computed_dependents

    cdef int64_t[::1] ceilings
    cdef int64_t[::1] failures  # by partner, since its ceiling was set
    cdef double[::1] sums  # an owner's tree starts at twice its place in `owned`
    cdef DynamicCore weights  # by owner

    def __init__(self, job):
        super().__init__(job)
        owners = job.tables.owners
        self.owners, self.partners, self.places = owners.owners, owners.partners, owners.places
        self.owned_starts, self.owned = owners.owned
        self.partnered_starts, self.partnered = owners.partnered
        self.computed_starts, self.computed_dependents = owners.computed_dependents
        self.ceilings = scratch(self.species_count + 1, np.int64)
        self.failures = scratch(self.species_count + 1, np.int64)
        self.sums = scratch(2 * self.reaction_count, np.float64)
        self.weights = DynamicCore(np.zeros(self.species_count + 1), rng=0)

    cdef void _start_method(self) noexcept nogil:
        cdef int64_t species, first, leaves, node
        # Emptied first, since draws depend on the order in which earlier runs left the sampler.
        for species in range(self.species_count + 1):
            self.ceilings[species], self.failures[species] = self.fresh_ceiling(species), 0
            if weight_of(self.weights, species) > 0:
                set_weight(self.weights, species, 0)
        self.ceilings[self.species_count] = 1
        for species in range(self.species_count + 1):
            first = self.owned_starts[species]
            leaves = self.owned_starts[species + 1] - first
            for node in range(leaves):
                self.sums[2 * first + leaves + node] = self.partial_of(self.owned[first + node])
            for node in range(leaves - 1, 0, -1):
                add_children(&self.sums[2 * first], node)
            self.update_weight(species)
        self.budget -= self.species_count + self.reaction_count
        self.wait_for_trial(take_words(&self.words, 1)[0])

    cdef void _resume_method(self) noexcept nogil:
        cdef int64_t i, j, variable
        for i in range(self.timeline.changed_count):
            variable = self.timeline.changed[i]
            if variable < self.species_count:
                self.ceilings[variable] = self.fresh_ceiling(variable)
                self.update_weight(variable)
            for j in range(self.dependent_starts[variable], self.dependent_starts[variable + 1]):
                self.update_partial(self.dependents[j])
        self.wait_for_trial(take_words(&self.words, 1)[0])

    cdef void _run_until(self, double time) noexcept nogil:
        cdef const uint64_t *words
        cdef int64_t owner, reaction, partner, same
        cdef double needed
        while self.clock < min(time, self.timeline_due) and self.budget > 0:
            self.budget -= STEPS_PER_TRIAL
            words = take_words(&self.words, 3)
            # This fails only if the bit generator is broken, and a run's own stream never is.
            draw_many(self.weights, &self.stream, &owner, 1)
            reaction = self.choose_reaction(owner, words[0])
            partner, same = self.partners[reaction], self.packed[reaction].is_same_species
            needed = uniform_from(words[1]) * (self.ceilings[partner] - same)
            if needed >= self.counts[partner] - same:
                self.after_failure(partner)
            elif self.events == self.max_events:
                self._truncate()
                return
            else:
                self.fire(reaction)
                if self.failure.fault != NO_FAULT:
                    return
            self.wait_for_trial(words[2])

    cdef inline void wait_for_trial(self, uint64_t word) noexcept nogil:
        cdef double unit, total = total_of(self.weights, &unit)
        if total < RATE_LIMIT:  # so a bad rate is reported at the time when it arose
            self.clock += exponential_of(word, &self.stream.own) / total * unit

    cdef inline int64_t choose_reaction(self, int64_t owner, uint64_t word) noexcept nogil:
        cdef int64_t first = self.owned_starts[owner], node = 1
        cdef int64_t leaves = self.owned_starts[owner + 1] - first
        cdef const double *tree = &self.sums[2 * first]
        cdef double target = uniform_from(word) * tree[1]
        cdef bint goes_right
        while node < leaves:
            # However the sums round, this never enters a subtree whose sum is 0.
            goes_right = (target >= tree[2 * node]) & (tree[2 * node + 1] > 0)
            target -= goes_right * tree[2 * node]
            node = 2 * node + goes_right
        return self.owned[first + node - leaves]

    cdef inline void fire(self, size_t reaction) noexcept nogil:
        cdef const PackedReaction *packed = &self.packed[reaction]
        cdef int64_t term, species, i
        if unlikely(not 0 <= packed.rate <= RATE_LIMIT):
            self._computed_propensity(reaction)
            self._fail(BAD_PROPENSITY, reaction, -1, INFINITY)  # unless that has found the fault
            return
        self.events += 1
        for term in range(self.slots_used):
            add_to_count(&self.counts[packed.changed[term]], packed.changes[term])
        if not self._finish_firing(reaction):
            return
        if packed.is_watched:
            self._report_firing(reaction)
        for term in range(self.change_starts[reaction], self.change_starts[reaction + 1]):
            species = self.changes[term].species
            if self.counts[species] > self.ceilings[species]:
                self.reset_ceiling(species)
            self.update_weight(species)
            for i in range(self.computed_starts[species], self.computed_starts[species + 1]):
                self.update_partial(self.computed_dependents[i])

    cdef void after_failure(self, int64_t partner) noexcept nogil:
        self.failures[partner] += 1
        if self.failures[partner] > LEAST_FAILURES_TO_LOWER + self.partnered_count(partner):
            self.failures[partner] = 0
            if self.fresh_ceiling(partner) < self.ceilings[partner]:
                self.reset_ceiling(partner)

    cdef inline int64_t partnered_count(self, int64_t species) noexcept nogil:
        return self.partnered_starts[species + 1] - self.partnered_starts[species]

    cdef inline int64_t fresh_ceiling(self, int64_t species) noexcept nogil:
        if self.partnered_count(species) == 0:
            return INT64_MAX
        # A lone molecule gets no margin, or it would seem able to react with itself.
        cdef int64_t count = self.counts[species], spare = max(count - 1, 0)
        return count + min(spare // 16 + <int64_t>sqrt(spare), INT64_MAX - count)

    cdef void reset_ceiling(self, int64_t species) noexcept nogil:
        cdef int64_t i
        self.ceilings[species], self.failures[species] = self.fresh_ceiling(species), 0
        for i in range(self.partnered_starts[species], self.partnered_starts[species + 1]):
            self.update_partial(self.partnered[i])

    cdef inline double partial_of(self, int64_t reaction) noexcept nogil:
        """A bad rate counts as the limit, so it is found as soon as the reactants are there."""
        cdef const PackedReaction *packed = &self.packed[reaction]
        cdef double whole
        if unlikely(packed.is_computed) and packed.first == self.species_count:
            whole = self._computed_propensity(reaction)
            if whole > RATE_LIMIT:
                self._fail(BAD_PROPENSITY, reaction, -1, INFINITY)
            return min(whole, RATE_LIMIT)
        cdef int64_t ways = max(self.ceilings[self.partners[reaction]] - packed.is_same_species, 0)
        return ways * (packed.rate if 0 <= packed.rate <= RATE_LIMIT else RATE_LIMIT)

    cdef inline void update_partial(self, int64_t reaction) noexcept nogil:
        cdef int64_t owner = self.owners[reaction], first = self.owned_starts[owner]
        cdef int64_t node = self.owned_starts[owner + 1] - first + self.places[reaction] - first
        cdef double *tree = &self.sums[2 * first]
        tree[node] = self.partial_of(reaction)
        while node > 1:
            node //= 2
            add_children(tree, node)
        self.update_weight(owner)
        self.budget -= 2

    cdef inline void update_weight(self, int64_t owner) noexcept nogil:
        cdef int64_t first = self.owned_starts[owner]
        if first == self.owned_starts[owner + 1]:
            return
        cdef double weight = self.counts[owner] * self.sums[2 * first + 1] + 0.0  # never -0.0
        if weight != weight_of(self.weights, owner):
            set_weight(self.weights, owner, weight)


cdef inline void add_children(double *tree, int64_t node) noexcept nogil:
    tree[node] = tree[2 * node] + tree[2 * node + 1]
