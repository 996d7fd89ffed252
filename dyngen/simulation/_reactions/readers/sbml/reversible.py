"""Splits the net rate of a reversible reaction into a forward and a backward rate."""

from collections.abc import Callable, Set

from dyngen.simulation._reactions.expressions import Expression, apply, number


def split_law(
    law: Expression,
    reactants: Set[str],
    products: Set[str],
    reads: Callable[[Expression], Set[str]],
) -> tuple[Expression, Expression] | None:
    """None if the law has no backward part. `reads` gives the names that a tree depends on.

    The law may be a difference, or a product with one, as in `V * (kf * A - kr * B) / (K + A)`.
    In level 2 a reaction is reversible unless it says otherwise, so not every difference is a net
    rate: those in `k * A * (A - 1)` and `k * A * (1 - inhibition)` are not.
    """
    factors, divisors, is_negative = factors_of(law)
    differences = {index: pair for index, factor in enumerate(factors) if (pair := sides(factor))}
    if is_negative:
        if not differences:
            return number(0), apply("neg", law)
        first = min(differences)
        differences[first] = differences[first][::-1]
    backward_reads = {index: reads(backward) for index, (_, backward) in differences.items()}
    chosen = [index for index, names in backward_reads.items() if names & (products - reactants)]
    if not chosen:
        # A backward rate does not need what the forward reaction uses up.
        with_reactant = {index for index, factor in enumerate(factors) if reads(factor) & reactants}
        chosen = [
            index
            for index, names in backward_reads.items()
            if not names & (reactants - products)
            and (len(factors) == 1 or names & products or with_reactant == {index})
        ]
    if not chosen:
        return None
    if len(chosen) > 1:
        raise ValueError(
            "it is not clear which of its differences is the net rate: "
            "write the two directions as two reactions"
        )
    index = chosen[0]
    forward, backward = (
        apply("/", apply("*", *factors[:index], part, *factors[index + 1 :]), apply("*", *divisors))
        for part in differences[index]
    )
    return forward, backward


def factors_of(tree: Expression) -> tuple[list[Expression], list[Expression], bool]:
    """The factors and the divisors, and whether a minus sign was taken out of the factors."""
    factors, divisors = [], []
    is_negative = False
    stack = [tree]
    while stack:
        node = stack.pop()
        if node.operator == "*":
            stack += reversed(node.operands)
        elif node.operator == "/":
            stack.append(node.operands[0])
            divisors.append(node.operands[1])
        elif node.operator == "neg" or (node.operator == "number" and node.value < 0):
            is_negative = not is_negative
            stack.append(apply("neg", node))
        else:
            factors.append(node)
    return factors, divisors, is_negative


def sides(tree: Expression) -> tuple[Expression, Expression] | None:
    """The sum of the terms that are added and of those that are subtracted, if any are."""
    added: list[Expression] = []
    subtracted: list[Expression] = []
    stack = [(tree, False)]
    while stack:
        node, is_negative = stack.pop()
        if node.operator in ("+", "-"):
            left, right = node.operands
            stack += [(right, is_negative != (node.operator == "-")), (left, is_negative)]
        elif node.operator == "neg":
            stack.append((node.operands[0], not is_negative))
        else:
            factors, divisors, has_sign = factors_of(node)
            term = apply("/", apply("*", *factors), apply("*", *divisors))
            (subtracted if is_negative != has_sign else added).append(term)
    return (apply("+", *added), apply("+", *subtracted)) if subtracted else None
