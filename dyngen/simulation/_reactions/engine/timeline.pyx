"""What happens between firings: steps of schedules, changes of conditions, and events.

rules.py explains the terms. All that is to come is in one agenda. What is due at one time is done
in the order of its rank: schedules, switches, `stop`, triggers, and then one event. So a condition
is checked only when all that it reads is up to date, and again after each event.
"""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, ldexp, rint
from libc.stdint cimport uint64_t

from dyngen._core.native cimport from_bits, to_bits, xoshiro_next
from dyngen.simulation._reactions.engine.agenda cimport Entry
from dyngen.simulation._reactions.expressions.evaluator cimport evaluate, evaluate_bounds

import numpy as np

from dyngen._core.memory import memory_limit
from dyngen.simulation._memory import SURELY_FITS, scratch

INTERVAL = np.dtype([("low", np.float64), ("high", np.float64)])
SLOT = np.dtype([("value", np.float64), ("next", np.int64)])


cdef enum:
    MOST_TRIGGERINGS_AT_ONCE = 50_000  # beyond one for each event
    STALLS_PER_DOUBLING = 16
    CHECKS_PER_STALLED_TIME = 64
    MOST_STALLS = 100_000
    STEPS_PER_EVALUATION = 4
    BYTES_PER_SLOT = 56  # with its room in the agenda

cdef double RESOLUTION = 1e-9  # as a fraction of the time so far
cdef double SLOW_GAIN = 1e-3  # likewise


@cython.auto_pickle(False)
cdef class Timeline:
    def __init__(self, job, counts, values):
        rules = job.tables.rules
        self.code, self.counts, self.values = rules.program.code, counts, values
        self.species_count, self.time_variable = job.tables.species_count, rules.time_variable
        self.watch_codes, self.switch_count = rules.watch_codes, rules.switch_count
        self.code_steps, self.may_cancel = rules.code_steps, rules.may_cancel
        self.input_starts, self.inputs = rules.watch_inputs
        self.watcher_starts, self.watchers = rules.watchers
        self.events, self.assignments = rules.events, rules.assignments
        self.has_priorities = (rules.events["priority"] >= 0).any()
        self.scheduled_variables, self.periods = job.scheduled_variables, job.periods
        self.step_starts, self.step_times = job.step_starts, job.step_times
        self.step_values = job.step_values

        watches = len(rules.watch_codes)
        self.first_trigger = watches - len(rules.events)
        self.first_watch, self.first_slot = len(job.periods), len(job.periods) + watches
        self.next_steps = scratch(len(job.periods), np.int64)
        self.truths, self.stalls = scratch(watches, np.uint8), scratch(watches, np.int64)
        self.stall_starts = scratch(watches, np.float64)
        self.lapses = scratch(len(rules.events), np.int64)
        self.ranges = scratch(len(values), INTERVAL)
        self.changed = scratch(rules.variable_count, np.int64)
        self.is_changed = scratch(rules.variable_count, np.uint8)
        self.agenda = Agenda()
        self.slots = np.zeros(0, SLOT)
        self.longest_chain = 1 + rules.events["assignment_count"].max(initial=0)
        self.make_room()

    # For the runner

    cdef int make_room(self) except -1:
        """Double the number of slots, if too few are free."""
        if not self.is_full():
            return 0
        old = self.slots.base
        count = max(2 * len(old), 16 + self.longest_chain)
        size = count * BYTES_PER_SLOT
        if size > SURELY_FITS and size > memory_limit() // 4:
            raise MemoryError(f"too many events are waiting out their delays at time {self.now:g}")
        self.slots = scratch(count, SLOT)
        self.slots.base[:len(old)] = old
        self.free_slots_from(len(old))
        return self.agenda.reserve(self.first_slot + count)

    cdef bint is_full(self) noexcept nogil:
        """If so, `make_room` must come before the next step."""
        return self.free_count < self.longest_chain

    cdef void start(self) noexcept nogil:
        """The values must be those of time 0, with the prologue run."""
        cdef Py_ssize_t i
        self.now = self.triggerings = 0
        if self.free_count < self.slots.shape[0]:  # the last run left events pending
            self.free_count = 0
            self.free_slots_from(0)
            self.budget[0] -= self.free_count // 4
        self.has_stopped = False
        self.forget_changes()
        self.agenda.clear()
        for i in range(self.first_slot):
            self.agenda.put(i, 0, i)
        for i in range(self.first_watch):
            self.next_steps[i] = 0
        for i in range(self.watch_codes.shape[0]):
            self.stalls[i] = 0
            self.truths[i] = (
                i >= self.first_trigger and not self.events[i - self.first_trigger].fires_at_start
            )
        for i in range(self.switch_count):
            self.values[self.time_variable + 1 + i] = 0
        for i in range(self.values.shape[0]):
            self.ranges[i] = Interval(self.values[i], self.values[i])
        self.budget[0] -= self.values.shape[0] // 4

    cdef void after_firing(self, int64_t species, double time) noexcept nogil:
        """A reaction has changed the species, and all its changes are in the values."""
        self.now = self.values[self.time_variable] = time
        self.triggerings = 0
        self.alert_watchers(species)

    cdef void step(self) noexcept nogil:
        """Do the first thing in the agenda."""
        cdef Entry first = self.agenda.heap[0]
        if first.time > self.now:
            self.triggerings = 0
        self.now = self.values[self.time_variable] = first.time
        self.budget[0] -= STEPS_PER_EVALUATION
        if first.item < self.first_watch:
            self.step_schedule(first.item)
        elif first.item < self.first_slot:
            self.check_watch(first.item - self.first_watch)
        else:
            self.fire_event()

    cdef void forget_changes(self) noexcept nogil:
        while self.changed_count:
            self.changed_count -= 1
            self.is_changed[self.changed[self.changed_count]] = False

    # Variables

    cdef void fail(self, Fault fault, int64_t event, int64_t species, double value) noexcept nogil:
        self.failure[0] = Failure(fault, event, species, value, self.now)

    cdef double value_of(self, int64_t code) noexcept nogil:
        self.budget[0] -= STEPS_PER_EVALUATION + self.code_steps[code]
        return evaluate(&self.code[code], &self.values[0])

    cdef void set_variable(self, int64_t variable, double value) noexcept nogil:
        self.values[variable] = value
        if not self.is_changed[variable]:
            self.is_changed[variable] = True
            self.changed[self.changed_count] = variable
            self.changed_count += 1
        self.alert_watchers(variable)

    cdef void alert_watchers(self, int64_t variable) noexcept nogil:
        """Make each watch that reads the variable due now, unless it is sure to be as it was."""
        cdef int64_t i, watch, item
        cdef double due
        for i in range(self.watcher_starts[variable], self.watcher_starts[variable + 1]):
            watch = self.watchers[i]
            item = self.first_watch + watch
            if self.reads_time(watch):
                due = self.agenda.time_of(item)
                if due <= self.now or self.holds_until(watch, from_bits(to_bits(due) - 1)):
                    continue
                if not self.may_cancel[watch]:
                    self.stalls[watch] = 0  # its checks may have spread far apart
            elif self.value_of(self.watch_codes[watch]) == self.truths[watch]:
                continue
            self.agenda.put(item, self.now, item)

    cdef void step_schedule(self, int64_t schedule) noexcept nogil:
        cdef int64_t first = self.step_starts[schedule], step = self.next_steps[schedule]
        cdef int64_t length = self.step_starts[schedule + 1] - first
        cdef int64_t cycle = (step + 1) // length
        cdef double start = cycle * self.periods[schedule] if cycle else 0
        cdef double time = start + self.step_times[first + (step + 1) % length]
        cdef double value = self.step_values[first + step % length]
        self.next_steps[schedule] += 1
        self.agenda.put(schedule, max(time, self.now), schedule)
        self.set_variable(self.scheduled_variables[schedule], value)

    # Watches

    cdef bint reads_time(self, int64_t watch) noexcept nogil:
        cdef int64_t end = self.input_starts[watch + 1]
        return end > self.input_starts[watch] and self.inputs[end - 1] == self.time_variable

    cdef bint holds_until(self, int64_t watch, double time) noexcept nogil:
        """Whether it is sure to keep its truth through that time, if no other variable changes."""
        cdef int64_t i, variable
        for i in range(self.input_starts[watch], self.input_starts[watch + 1]):
            variable = self.inputs[i]
            self.ranges[variable] = Interval(self.values[variable], self.values[variable])
        self.ranges[self.time_variable].high = time
        self.budget[0] -= STEPS_PER_EVALUATION + 2 * self.code_steps[self.watch_codes[watch]]
        cdef Interval truth = evaluate_bounds(&self.code[self.watch_codes[watch]], &self.ranges[0])
        return truth.low == truth.high == self.truths[watch]

    cdef double find_next_change(self, int64_t watch) noexcept nogil:
        """The first float64 at which it may change, by bisection on the bits of the time."""
        if self.holds_until(watch, DBL_MAX):
            self.stalls[watch] = 0
            return INFINITY
        cdef uint64_t now = to_bits(self.now), sure = now, unsure = to_bits(DBL_MAX), middle
        if not self.holds_until(watch, from_bits(now + 1)):
            unsure = now + 1
        while unsure > sure + 1:
            middle = sure + (unsure - sure) // 2
            if self.holds_until(watch, from_bits(middle)):
                sure = middle
            else:
                unsure = middle
        cdef double found = from_bits(sure + 1)
        if found - self.now >= self.least_gain(watch):
            self.stalls[watch] = 0
            return found
        if self.stalls[watch] == 0:
            self.stall_starts[watch] = self.now
        self.stalls[watch] += 1
        if self.may_cancel[watch] and self.stalls[watch] > MOST_STALLS:
            self.fail(UNDECIDED_CONDITION, max(watch - self.first_trigger, -1), -1, 0)
        return found if self.stalls[watch] < STALLS_PER_DOUBLING else self.skip_ahead(watch, found)

    cdef double least_gain(self, int64_t watch) noexcept nogil:
        """A search that gains less has stalled."""
        if self.may_cancel[watch]:
            return RESOLUTION * max(self.now, least_time_scale(self.last_time))
        return max(self.resolution(), min(SLOW_GAIN * self.now, RESOLUTION * self.last_time))

    cdef double resolution(self) noexcept nogil:
        """A change that bounds miss is placed within it."""
        return max(RESOLUTION * self.now, DBL_EPSILON * least_time_scale(self.last_time))

    cdef double skip_ahead(self, int64_t watch, double found) noexcept nogil:
        """The time of the next check, where rounding decides and so bounds tell nothing.

        That is brief at the peak of `sin(time) >= 1`, and endless for `tanh(time) < 1`. So checks
        spread out as a stall lasts. If terms may cancel, a stall can hide changes that are not due
        to rounding, so checks stay close, and a long one is an error.
        """
        cdef int doublings = min(self.stalls[watch] // STALLS_PER_DOUBLING - 1, 64)
        cdef double resolution = self.resolution(), same = self.now, middle
        cdef double step = (self.now - self.stall_starts[watch]) / CHECKS_PER_STALLED_TIME
        cdef double scale = max(self.now, least_time_scale(self.last_time))
        if self.may_cancel[watch]:
            step = min(step, RESOLUTION * max(self.now, self.last_time))
        step = max(step, min(ldexp(DBL_EPSILON, doublings) * scale, resolution))
        cdef double time = max(found, min(self.now + step, DBL_MAX))
        if step <= resolution or not self.differs_at(watch, time):
            return time
        # No closer than the resolution, since rounding can make the truth flicker at a change.
        middle = same + (time - same) / 2
        while time - same > resolution and same < middle < time:
            if self.differs_at(watch, middle):
                time = middle
            else:
                same = middle
            middle = same + (time - same) / 2
        return time

    cdef bint differs_at(self, int64_t watch, double time) noexcept nogil:
        self.values[self.time_variable] = time
        cdef bint is_true = self.value_of(self.watch_codes[watch]) != 0
        self.values[self.time_variable] = self.now
        return is_true != self.truths[watch]

    cdef void check_watch(self, int64_t watch) noexcept nogil:
        cdef int64_t item = self.first_watch + watch
        cdef bint is_true = self.value_of(self.watch_codes[watch]) != 0
        cdef bint has_changed = is_true != self.truths[watch]
        self.truths[watch] = is_true
        if has_changed:
            self.stalls[watch] = 0
        if self.reads_time(watch):
            self.agenda.put(item, self.find_next_change(watch), item)
        else:
            self.agenda.remove(item)
        if not has_changed:
            return
        if watch < self.switch_count:
            self.set_variable(self.time_variable + 1 + watch, is_true)
        elif watch < self.first_trigger:
            self.has_stopped = True
        elif is_true:
            self.trigger(watch - self.first_trigger)
        else:
            self.lapses[watch - self.first_trigger] += 1

    # Events

    cdef void trigger(self, int64_t event) noexcept nogil:
        cdef const EventRule *rule = &self.events[event]
        cdef double delay = 0 if rule.delay < 0 else self.value_of(rule.delay)
        cdef int64_t slot = self.first_free
        self.triggerings += 1
        if not delay >= 0:
            self.fail(BAD_DELAY, event, -1, delay)
            return
        if self.triggerings > MOST_TRIGGERINGS_AT_ONCE + self.events.shape[0]:
            self.fail(ENDLESS_EVENTS, event, -1, MOST_TRIGGERINGS_AT_ONCE)
            return
        self.first_free = self.slots[self.end_of_chain(event, slot)].next
        self.free_count -= 1 + rule.assignment_count
        self.slots[slot].value = self.lapses[event]
        if rule.uses_trigger_values:
            self.work_out_values(event, slot)
        self.agenda.put(self.first_slot + slot, self.now + delay, self.first_slot + event)

    cdef void free_slots_from(self, int64_t first) noexcept nogil:
        cdef int64_t slot
        for slot in range(first, self.slots.shape[0]):
            self.slots[slot].next, self.first_free = self.first_free, slot
        self.free_count += self.slots.shape[0] - first

    cdef int64_t end_of_chain(self, int64_t event, int64_t slot) noexcept nogil:
        for _ in range(self.events[event].assignment_count):
            slot = self.slots[slot].next
        self.budget[0] -= self.events[event].assignment_count
        return slot

    cdef void work_out_values(self, int64_t event, int64_t slot) noexcept nogil:
        cdef int64_t i, first = self.events[event].first_assignment
        for i in range(self.events[event].assignment_count):
            slot = self.slots[slot].next
            self.slots[slot].value = self.value_of(self.assignments[first + i].code)

    cdef void choose_event(self, Py_ssize_t position, Choice *choice) noexcept nogil:
        """Look at the due events that have a priority, from this place in the heap down."""
        if position >= self.agenda.size or self.agenda.heap[position].time > self.now:
            return
        cdef int64_t code = self.events[self.agenda.heap[position].rank - self.first_slot].priority
        cdef double priority
        self.budget[0] -= 1
        if code >= 0:
            priority = self.value_of(code)
            if priority > choice.priority:
                choice[0] = Choice(position, priority, 1)
            elif priority == choice.priority:
                choice.ties += 1
                if xoshiro_next(self.random) % <uint64_t>choice.ties == 0:
                    choice.position = position
        self.choose_event(2 * position + 1, choice)
        self.choose_event(2 * position + 2, choice)

    cdef void fire_event(self) noexcept nogil:
        cdef Choice choice = Choice(0, -INFINITY, 0)
        if self.has_priorities:
            self.choose_event(0, &choice)
        cdef Entry entry = self.agenda.heap[choice.position]
        cdef int64_t event = entry.rank - self.first_slot, slot = entry.item - self.first_slot
        cdef const EventRule *rule = &self.events[event]
        self.agenda.remove(entry.item)
        if rule.is_persistent or self.slots[slot].value == self.lapses[event]:
            if not rule.uses_trigger_values:
                self.work_out_values(event, slot)
            self.assign(event, slot)
        self.slots[self.end_of_chain(event, slot)].next = self.first_free
        self.first_free = slot
        self.free_count += 1 + rule.assignment_count

    cdef void assign(self, int64_t event, int64_t first) noexcept nogil:
        """All scales come from the state before the event."""
        cdef int64_t i, variable, slot = first, start = self.events[event].first_assignment
        cdef int64_t end = start + self.events[event].assignment_count
        cdef double value
        for i in range(start, end):
            slot = self.slots[slot].next
            if self.assignments[i].scale >= 0:
                self.slots[slot].value *= self.value_of(self.assignments[i].scale)
        slot = first
        for i in range(start, end):
            slot = self.slots[slot].next
            variable, value = self.assignments[i].variable, self.slots[slot].value
            if variable < self.species_count:
                if not 0 <= rint(value) < 2.0**63:
                    self.fail(BAD_ASSIGNMENT, event, variable, value)
                    return
                self.counts[variable] = <int64_t>rint(value)
                value = self.counts[variable]
            self.set_variable(variable, value)
