/* A tree of running sums, 32 ways wide and at most three deep: one vector step per tier. */
#ifndef DYNGEN_WIDE_TREE_H
#define DYNGEN_WIDE_TREE_H

#include <stddef.h>

#include "bits.h"

#define DG_WAYS 32

/* The tiers start at nodes 0, 1 and 1 + DG_WAYS, and the last tier's children are outcomes.
   Nodes are 32-byte aligned, and all of them together hold under 2**31 units. */
typedef struct {
    int32_t before[DG_WAYS]; /* the units of the children before each */
} dg_node;

/* Returns `outcome << 32 | place`: whose unit it is, and which of that outcome's, from 1. */
typedef uint64_t (*dg_find_unit)(const dg_node *nodes, int depth, uint32_t unit);
typedef void (*dg_add_units)(dg_node *nodes, int depth, size_t outcome, int32_t units);

/* The child that holds a place, counted from 1. */
typedef size_t (*dg_child_at)(const dg_node *node, int32_t place);
typedef void (*dg_add_after)(dg_node *node, const int32_t *mask, int32_t units);

DG_INLINE size_t dg_descend(const dg_node *node, int32_t *place, dg_child_at child_at) {
    size_t child = child_at(node, *place);
    *place -= node->before[child];
    return child;
}

/* The bodies of every kernel's two functions, given its steps on one node. */
DG_INLINE uint64_t dg_find_unit_by(const dg_node *nodes, int depth, uint32_t unit,
                                   dg_child_at child_at) {
    int32_t place = (int32_t)unit + 1;
    size_t found = dg_descend(nodes, &place, child_at);
    if (depth > 1) {
        found = found * DG_WAYS + dg_descend(nodes + 1 + found, &place, child_at);
        if (dg_unlikely(depth > 2))
            found = found * DG_WAYS + dg_descend(nodes + 1 + DG_WAYS + found, &place, child_at);
    }
    return (uint64_t)found << 32 | (uint32_t)place;
}

/* DG_WAYS zeros and then as many of all ones, so that every mask is a window of it. */
extern const int32_t dg_mask_ramp[2 * DG_WAYS];

DG_INLINE const int32_t *dg_mask_after(size_t child) { return dg_mask_ramp + (~child % DG_WAYS); }

DG_INLINE void dg_add_units_by(dg_node *nodes, int depth, size_t outcome, int32_t units,
                               dg_add_after add_after) {
    if (depth > 1) {
        if (dg_unlikely(depth > 2)) {
            add_after(nodes + 1 + DG_WAYS + outcome / DG_WAYS, dg_mask_after(outcome), units);
            outcome /= DG_WAYS;
        }
        add_after(nodes + 1 + outcome / DG_WAYS, dg_mask_after(outcome), units);
        outcome /= DG_WAYS;
    }
    add_after(nodes, dg_mask_after(outcome), units);
}

#endif
