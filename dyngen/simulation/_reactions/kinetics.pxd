# The tables of tables.py as C sees them, and the law of mass action.

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int64_t, uint8_t, uint32_t

from dyngen._core.native cimport likely


cdef enum:
    SLOTS = 4
    # After the model's species come one whose count is always 1, for a reactant that is missing,
    # and one for each slot, which takes the change of 0 when the slot is unused.
    EXTRA_SPECIES = 1 + SLOTS


# A reaction, in a form that the usual ones can be weighed and fired from without a branch.
cdef struct Record:
    double rate  # halved for a pair
    uint32_t first
    uint32_t second
    uint32_t changed[SLOTS]
    int8_t changes[SLOTS]
    uint8_t is_pair  # the reactants are two of one species
    uint8_t is_high_order  # the propensity must come from the list of reactants
    uint8_t is_wide  # the changes must come from their list, and all slots are unused


cdef struct Term:
    int64_t species
    int64_t amount


cdef struct Lists:
    const int64_t *starts
    const Term *terms


cdef struct Kinetics:
    Py_ssize_t species_count
    Py_ssize_t reaction_count
    int slots_used
    const Record *records
    const double *rates
    Lists reactants
    Lists changes


cdef inline double high_order_propensity(
    const Kinetics *kinetics, size_t reaction, const int64_t *counts, int64_t *budget
) noexcept nogil:
    cdef const Term *terms = kinetics.reactants.terms
    cdef int64_t start = kinetics.reactants.starts[reaction]
    cdef int64_t stop = kinetics.reactants.starts[reaction + 1]
    cdef int64_t term, count, chosen, i
    cdef double value = kinetics.rates[reaction]
    budget[0] -= stop - start
    for term in range(start, stop):
        if counts[terms[term].species] < terms[term].amount or value == 0:
            return 0
    # Each factor is at least 2. So the value overflows only if the
    # propensity does, and then within some two thousand steps, whatever the multiplicity.
    for term in range(start, stop):
        count = counts[terms[term].species]
        chosen = min(terms[term].amount, count - terms[term].amount)
        for i in range(1, chosen + 1):
            value *= <double>(count - chosen + i) / <double>i
            if value == INFINITY:
                return value
        budget[0] -= chosen
    return value


cdef inline double propensity(
    const Kinetics *kinetics, size_t reaction, const int64_t *counts, int64_t *budget
) noexcept nogil:
    """Zero of either sign, positive or infinite. It does not fall when a count rises."""
    cdef const Record *record = &kinetics.records[reaction]
    if likely(not record.is_high_order):
        return (
            <double>counts[record.first] * <double>(counts[record.second] - record.is_pair)
            * record.rate
        )
    return high_order_propensity(kinetics, reaction, counts, budget)
