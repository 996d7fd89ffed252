/* A tree of running sums, 32 ways wide: one vector step per tier. */
#ifndef DYNGEN_WIDE_TREE_H
#define DYNGEN_WIDE_TREE_H

#include <stddef.h>

#include "bits.h"

#define DG_WAYS 32

/* Node i has the children 32 * i + 1 to 32 * i + 32, and the children of the last tier are
   outcomes. `first` is the number that outcome 0 has as such a child: 1, 33, 1057 and so on.
   Nodes are 32-byte aligned, and all of them together hold under 2**31 units. */
typedef struct {
    int32_t before[DG_WAYS]; /* the units of the children before each */
} dg_node;

/* Returns `outcome << 32 | place`: whose unit it is, and which of that outcome's, from 1. */
typedef uint64_t (*dg_find_unit)(const dg_node *nodes, size_t first, uint32_t unit);
typedef void (*dg_add_units)(dg_node *nodes, size_t first, size_t outcome, int32_t units);

/* The child that holds a place, counted from 1. */
typedef size_t (*dg_child_at)(const dg_node *node, int32_t place);
typedef void (*dg_add_after)(dg_node *node, const int32_t *mask, int32_t units);

/* The bodies of every kernel's two functions, given its steps on one node. */
DG_INLINE uint64_t dg_find_unit_by(const dg_node *nodes, size_t first, uint32_t unit,
                                   dg_child_at child_at) {
    int32_t place = (int32_t)unit + 1;
    size_t number = 0;
    do {
        size_t child = child_at(nodes + number, place);
        place -= nodes[number].before[child];
        number = number * DG_WAYS + 1 + child;
    } while (number < first);
    return (uint64_t)(number - first) << 32 | (uint32_t)place;
}

/* DG_WAYS zeros and then as many of all ones, so that every mask is a window of it. */
extern const int32_t dg_mask_ramp[2 * DG_WAYS];

DG_INLINE const int32_t *dg_mask_after(size_t child) { return dg_mask_ramp + (~child % DG_WAYS); }

DG_INLINE void dg_add_units_by(dg_node *nodes, size_t first, size_t outcome, int32_t units,
                               dg_add_after add_after) {
    size_t number = first + outcome;
    do {
        const int32_t *mask = dg_mask_after(number - 1);
        number = (number - 1) / DG_WAYS;
        add_after(nodes + number, mask, units);
    } while (number != 0);
}

#endif
