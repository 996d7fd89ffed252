"""Finds the times at which a comparison with `time` changes, so that a run can stop just there."""

from .arithmetic import COMPARISONS
from .tree import ONE, TIME, ZERO, Expression, IsVarying, apply, find_varying, transform, walk

# The slope and the offset of slope * time + offset.
Line = tuple[Expression, Expression]


def time_thresholds(
    expression: Expression, is_varying: IsVarying
) -> tuple[Expression, list[Expression]]:
    """Rewrites `time - start > 5` as `time > 5 + start`, and lists what time is compared with.

    The new comparison changes exactly at its threshold, which rounding may deny to the old one.
    """
    lines: dict[int, Line | None] = {}  # by the id of a node, which `transform` keeps alive
    thresholds: dict[Expression, None] = {}

    def visit(node: Expression) -> Expression:
        if not node.operands:
            is_fixed = node.operator != "name" or not is_varying(node.value)
            lines[id(node)] = (ONE, ZERO) if node is TIME else (ZERO, node) if is_fixed else None
            return node
        parts = [part for operand in node.operands if (part := lines.get(id(operand)))]
        if len(parts) < len(node.operands):
            return node
        if all(slope == ZERO for slope, _ in parts):
            lines[id(node)] = (ZERO, node)
        elif node.operator in COMPARISONS:
            (slope, offset), (right_slope, right_offset) = parts
            if slope == ZERO:  # keeps `5 < time` free of negations
                return solve(node.operator, right_slope, offset, right_offset, is_time_left=False)
            return solve(node.operator, apply("-", slope, right_slope), right_offset, offset, True)
        elif (line := _combine_lines(node.operator, parts)) and line[0] != ZERO:
            lines[id(node)] = line
        return node

    def solve(
        operator: str, slope: Expression, other: Expression, offset: Expression, is_time_left: bool
    ) -> Expression:
        """Compares slope * time + offset with `other`."""
        threshold = apply("/", apply("-", other, offset), slope)
        thresholds[threshold] = None
        order = 1 if is_time_left else -1
        rising = apply(operator, *(TIME, threshold)[::order])
        falling = apply(operator, *(threshold, TIME)[::order])
        level = apply(operator, *(offset, other)[::order])
        return apply(
            "piecewise", rising, apply(">", slope, 0), falling, apply("<", slope, 0), level
        )

    return transform(expression, visit), list(thresholds)


def _combine_lines(operator: str, lines: list[Line]) -> Line | None:
    match operator, lines:
        case "neg", [(slope, offset)]:
            return apply("neg", slope), apply("neg", offset)
        case "+" | "-", [(slope, offset), (other_slope, other_offset)]:
            return apply(operator, slope, other_slope), apply(operator, offset, other_offset)
        case "*" | "/", [(slope, offset), (other_slope, factor)] if other_slope == ZERO:
            scaled = offset if offset == ZERO else apply(operator, offset, factor)
            return apply(operator, slope, factor), scaled
        case "*", [(slope, _), _] if slope == ZERO:
            return _combine_lines("*", lines[::-1])
    return None


def varies_between_thresholds(expression: Expression, is_varying: IsVarying) -> bool:
    """Whether time is used other than in a comparison with a threshold."""
    nodes = list(walk(expression))
    varying = find_varying(nodes, is_varying, with_time=True)
    for node in nodes:
        if any(operand is TIME for operand in node.operands):
            is_threshold = sum(id(operand) in varying for operand in node.operands) == 1
            if not (is_threshold and node.operator in COMPARISONS):
                return True
    return expression is TIME
