"""Bounds on propensities other than plain mass action, for the rejection method.

    inputs   the variables that a reaction's propensity depends on
    limits   a floor and a ceiling for each count; the floor is 0 unless a law reads the species
    window   the time until `bounds_expire`

A law's bound comes from interval arithmetic. If that cannot rule out a negative, NaN or infinite
value, the limits are narrowed until it can, or until the value is met. A window is twice as long as
the last one, unless that was cut short because failures had cost as much as new bounds would.
"""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, isnan, nextafter

from dyngen.simulation._reactions.engine.runner cimport (
    DUMMY_SPECIES, VARYING_RATE, packed_propensity
)
from dyngen.simulation._reactions.engine.timeline cimport (
    BOUND_EXCEEDED, NO_FAULT, UNBOUNDED_LAW, least_time_scale
)
from dyngen.simulation._reactions.expressions.evaluator cimport evaluate_bounds

from dyngen.simulation._memory import scratch
from dyngen.simulation._reactions.engine import timeline


cdef enum:
    FAILURES_PER_WINDOW = 32
    FAILURES_PER_TIMED_LAW = 8
    MOST_TINY_WINDOWS = 100_000  # in a row
    STEPS_TO_BOUND_LAW = 8
    HALVINGS_TO_FIND_NEGATIVE = 10

cdef double ROUNDING_ALLOWANCE = 1 + 1e-9
# As fractions of the time so far. In a short window, a bound below 0 is put down to the interval
# arithmetic, unless a search finds a negative value. The window's start and each trial check too.
cdef double SHORT_WINDOW = 1.0 / 64
cdef double TINY_WINDOW = 1e-9
# Rounding can make a NaN seem possible, as in sqrt(exp(time) - 1) just after 0. For an instant, in
# which a firing has a chance under TINY_WINDOW, the present value then serves as the bound.
cdef double INSTANT = 1e-12


cdef class BoundingRunner(ReactionRunner):
    def __init__(self, job):
        super().__init__(job)
        cdef Py_ssize_t time = self.time_variable
        tables = job.tables
        self.timed_laws = self.dependent_starts[time + 1] - self.dependent_starts[time]
        self.input_starts, self.inputs = tables.inputs
        self.has_floor = tables.has_floor.view("uint8")
        self.floors = scratch(self.species_count, "int64")
        self.ranges = scratch(len(self.values), timeline.INTERVAL)
        self.ceilings = scratch(self.species_count + DUMMY_SPECIES, "int64")
        self.ceilings[self.species_count] = 1

    cdef void start_laws(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.values.shape[0]):
            self.ranges[i] = Interval(self.values[i], self.values[i])
        if self.has_floor[self.time_variable]:
            self.next_window_length, self.tiny_windows, self.window_failures = 1, 0, 0
            self.open_window()

    cdef double try_computed(self, size_t reaction, double bound, double needed) noexcept nogil:
        """Return the propensity, and end the window if too many trials have failed in it."""
        cdef double found = self._computed_propensity(reaction)
        if found > bound * ROUNDING_ALLOWANCE and not self.is_instant():
            self._fail(BOUND_EXCEEDED, reaction, -1, found)
        elif found <= needed and self.reads_time(reaction):
            self.window_failures += 1
            if self.window_failures > (
                FAILURES_PER_WINDOW
                + FAILURES_PER_TIMED_LAW * self.timed_laws
            ):
                self.next_window_length = max(
                    (self.clock - self.window_start) / 2, min(self.next_window_length, DBL_MAX) / 64
                )
                self.bounds_expire = self.clock
        return found

    cdef bint narrow_limits(self, size_t species) noexcept nogil:
        """Returns False if there is no margin left."""
        cdef int64_t count = self.counts[species]
        cdef int64_t above = max(self.ceilings[species] - count, 0), below = 0
        self.ceilings[species] -= above - above // 2
        if self.has_floor[species]:
            below = max(count - self.floors[species], 0)
            self.floors[species] += below - below // 2
        return above > 0 or below > 0

    cdef double find_bound(self, size_t reaction) noexcept nogil:
        """Limits are narrowed as needed, so only a bad value that is met is an error."""
        cdef Interval bounds = self.bounds_within_limits(reaction, self.bounds_expire)
        if is_sound(bounds):
            return bounds.high
        cdef double present = self._computed_propensity(reaction), length
        cdef int64_t i
        cdef bint has_margin = True
        cdef double scale = max(self.clock, TINY_WINDOW * least_time_scale(self.last_time))
        if self.failure.fault != NO_FAULT:
            return 0
        while has_margin and not is_sound(self.bounds_within_limits(reaction, self.clock)):
            has_margin = False
            for i in range(self.input_starts[reaction], self.input_starts[reaction + 1]):
                if self.inputs[i] < self.species_count:
                    has_margin |= self.narrow_limits(self.inputs[i])
        while True:
            bounds = self.bounds_within_limits(reaction, self.bounds_expire)
            length = min(self.bounds_expire - self.clock, DBL_MAX)
            if is_sound(bounds):
                return bounds.high
            if not self.reads_time(reaction) or not self.clock + length / 2 > self.clock:
                break
            if bounds.high < INFINITY and length <= SHORT_WINDOW * scale:
                self.end_window_if_negative(reaction)
                return max(bounds.high, 0)
            if isnan(bounds.high) and present * length < TINY_WINDOW and self.is_instant():
                break
            self.next_window_length, self.least_bounded_reaction = length, reaction
            self.bounds_expire = min(self.clock + length / 2, nextafter(self.bounds_expire, 0))
        return present

    cdef void end_window_if_negative(self, size_t reaction) noexcept nogil:
        """Follow the lowest bound. The next window starts at a negative value, and reports it."""
        cdef double start = self.clock, end = self.bounds_expire, middle, early, late
        for _ in range(HALVINGS_TO_FIND_NEGATIVE):
            middle = start + (end - start) / 2
            if not start < middle < end:
                return
            early = self.bounds_between(reaction, start, middle).low
            late = self.bounds_between(reaction, middle, end).low
            if early >= 0 and late >= 0:
                return
            if self.bounds_between(reaction, middle, middle).low < 0:
                self.bounds_expire = middle
                return
            if early <= late:
                end = middle
            else:
                start = middle

    cdef Interval bounds_within_limits(self, size_t reaction, double end) noexcept nogil:
        return BoundingRunner.bounds_between(self, reaction, self.clock, end)

    cdef Interval bounds_between(self, size_t reaction, double start, double end) noexcept nogil:
        """The propensity's upper bound from `start` to before `end`, and a lower bound's sign."""
        cdef Interval law = Interval(self.rates[reaction], self.rates[reaction])
        cdef int64_t i, variable
        if not self.packed[reaction].is_computed:
            return Interval(0, packed_propensity(&self.packed[reaction], &self.ceilings[0]))
        if self.kinds[reaction] >= VARYING_RATE:
            for i in range(self.input_starts[reaction], self.input_starts[reaction + 1]):
                variable = self.inputs[i]
                if not self.has_floor[variable]:  # it is only a reactant
                    continue
                if variable < self.species_count:
                    self.ranges[variable] = Interval(self.floors[variable], self.ceilings[variable])
                elif variable == self.time_variable:
                    self.ranges[variable] = Interval(start, max(nextafter(end, 0), start))
                else:
                    self.ranges[variable] = Interval(self.values[variable], self.values[variable])
            law = evaluate_bounds(&self.code[self.law_codes[reaction]], &self.ranges[0])
            self.budget -= STEPS_TO_BOUND_LAW + 2 * self.code_steps[self.law_codes[reaction]]
        return Interval(
            0 if law.low >= 0 else self._with_reactants(reaction, law.low, &self.ceilings[0]),
            self._with_reactants(reaction, law.high, &self.ceilings[0]),
        )

    cdef bint reads_time(self, size_t reaction) noexcept nogil:
        cdef int64_t i
        for i in range(self.input_starts[reaction + 1] - 1, self.input_starts[reaction] - 1, -1):
            if self.inputs[i] <= self.time_variable:  # only switches come after it
                return self.inputs[i] == self.time_variable
        return False

    cdef bint is_instant(self) noexcept nogil:
        cdef double scale = max(self.clock, least_time_scale(self.last_time))
        return self.bounds_expire - self.clock <= INSTANT * scale

    cdef void open_window(self) noexcept nogil:
        cdef double length = self.next_window_length
        cdef bint is_tiny = length < TINY_WINDOW * self.clock and self.window_failures == 0
        self.tiny_windows = self.tiny_windows + 1 if is_tiny else 0
        if self.tiny_windows > MOST_TINY_WINDOWS:
            self._fail(UNBOUNDED_LAW, self.least_bounded_reaction, -1, 0)
        self.window_start, self.window_failures = self.clock, 0
        self.bounds_expire = max(self.clock + length, nextafter(self.clock, INFINITY))
        self.next_window_length = 2 * (self.bounds_expire - self.clock)


cdef inline bint is_sound(Interval bounds) noexcept nogil:
    return bounds.low >= 0 and bounds.high < INFINITY
