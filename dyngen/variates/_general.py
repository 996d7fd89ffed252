"""Methods that work for any distribution: inversion, accept-reject and composition."""

import math
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats, Rng, Size, Weights
from dyngen.errors import EmptyDistributionError
from dyngen.samplers import DynamicSampler
from dyngen.variates._call import shape_of
from dyngen.variates._continuous import uniform
from dyngen.variates._parameters import POSITIVE, first_false, real
from dyngen.variates._uniforms import as_generator
from dyngen.variates._user_functions import (
    ENVELOPE_SLACK,
    LEAST_ACCEPTANCE,
    TRIALS_TO_JUDGE,
    ArrayFunction,
    Distribution,
    Values,
)

# Trials come in batches. Even for one value there are enough to expose a plainly low envelope.
LEAST_BATCH, LONGEST_BATCH = 64, 2**16


def shaped(values: Values, size: Size | None) -> Any:
    return values.item() if size is None else values.reshape(shape_of(size))


def inverse_transform(
    quantile: Callable[[Any], Any],
    *,
    size: Size | None = None,
    antithetic: bool = False,
    rng: Rng = None,
) -> Any:
    """Draw ``quantile(U)``, with U strictly between 0 and 1. It costs O(size) evaluations.

    Parameters
    ----------
    quantile : callable
        The inverse of the distribution function, written for arrays or for one number. If it
        gives integers the result is int64, and otherwise float64.
    size : int or tuple of ints, optional
        The shape of the result. By default the result is one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `quantile` gives NaN. The point is named.

    Examples
    --------
    >>> import math
    >>> inverse_transform(quantile=math.sqrt, size=3, rng=1).round(3)    # density 2x on [0, 1]
    array([0.715, 0.975, 0.38 ])
    """
    function = ArrayFunction(quantile, "quantile")
    points = uniform(size=math.prod(shape_of(size)), antithetic=antithetic, rng=rng)
    return shaped(function(points), size)


class Envelope:
    """`bound` times a proposal's density, which must cover the target's."""

    def __init__(self, density: Any, proposal: Any, bound: Any) -> None:
        self.density = ArrayFunction(density, "density")
        self.bound = real(bound, "bound", POSITIVE)
        self.proposal = Distribution(proposal, "proposal")
        self.heights = {
            name: ArrayFunction(getattr(proposal, name), f"proposal.{name}")
            for name in ("pmf", "pdf", "probability")
            if hasattr(proposal, name)
        }
        self.prefers_pdf = "pdf" in self.heights and hasattr(proposal, "icdf")
        if not self.heights:
            raise TypeError(
                "proposal must have rvs and pdf or pmf, as a frozen SciPy distribution does; give "
                "a law its density with types.SimpleNamespace(rvs=law.rvs, pdf=...)"
            )

    def proposal_density(self, points: Values) -> Values:
        # SciPy's newer distributions have both methods. If one is discrete its pdf is infinite, and
        # if it is continuous its pmf is 0 or, after a transformation, fails.
        if self.prefers_pdf and not np.isinf(heights := self.heights["pdf"](points)).all():
            return heights
        for function in self.heights.values():
            heights = function(points)
            if heights.any():
                break
        return heights

    def chances(self, points: Values) -> Floats:
        """The probability of accepting each point."""
        target, heights = self.density(points), self.proposal_density(points)
        for name, values in ("density", target), ("the proposal's density", heights):
            if (bad := first_false(values >= 0)) is not None:
                raise ValueError(f"{name} is negative at {points[bad]}: {values[bad]}")
        with np.errstate(all="ignore"):
            ratios = np.where(target == 0, 0.0, target / heights)
            chances: Floats = ratios / self.bound
        if not (chances <= ENVELOPE_SLACK).all():
            worst = chances.argmax()
            if np.isnan(chances[worst]):
                raise ValueError(f"density and the proposal's are both infinite at {points[worst]}")
            raise ValueError(
                f"the envelope is too low at {points[worst]}: density is {target[worst]} and the "
                f"proposal's is {heights[worst]}, so bound must be at least {ratios[worst]}, not "
                f"{self.bound}"
            )
        return chances


def accept_reject(
    density: Callable[[Any], Any],
    proposal: Any,
    bound: float,
    *,
    size: Size | None = None,
    rng: Rng = None,
) -> Any:
    """Draw from `density` by accepting a proposal x with ``density(x) / (bound * g(x))``.

    It costs O(size) trials: on average `bound` for each value, divided by the total of `density`
    if that is not 1.

    Parameters
    ----------
    density : callable
        A density or a mass function, written for arrays or for one number. It need not be
        normalised.
    proposal : distribution
        A frozen SciPy distribution, anything else with its ``rvs`` and ``pdf`` or ``pmf`` (g), or
        a sampler. It must reach everywhere that `density` is positive. If it gives integers the
        result is int64, and otherwise float64.
    bound : float
        At least ``density(x) / g(x)`` for every x.
    size : int or tuple of ints, optional
        The shape of the result. By default the result is one number.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If at a proposed point the envelope is too low, or a density is negative or NaN; or if
        fewer than one trial in a million can succeed. The point is named.

    Examples
    --------
    >>> from scipy import stats
    >>> x = accept_reject(density=lambda x: 2 * x, proposal=stats.uniform(), bound=2, size=10**5)
    >>> print(f"{x.mean():.1f}")
    0.7
    """
    envelope = Envelope(density, proposal, bound)
    wanted = math.prod(shape_of(size))
    generator = as_generator(rng)
    result: Values | None = None
    filled = trials = 0
    expected, best = 0.0, (0.0, None)
    while result is None or filled < wanted:
        needed = 1.1 * (wanted - filled) * (trials + 1) / (filled + 1)
        points = envelope.proposal.draw(int(min(needed + LEAST_BATCH, LONGEST_BATCH)), generator)
        chances = envelope.chances(points)
        kept = points[uniform(size=len(points), rng=generator) < chances][: wanted - filled]
        if result is None:
            result = np.empty(wanted, points.dtype)
        result = result.astype(np.result_type(result, kept), copy=False)
        result[filled : filled + len(kept)] = kept
        filled += len(kept)
        trials += len(points)
        expected += chances.sum()
        if chances.max() >= best[0]:
            best = chances.max(), points[chances.argmax()]
        # A broken generator may never give a uniform below the chances.
        if filled < wanted and expected > 4 * filled + 100:
            raise ValueError("rng does not give random bits: far too many trials have failed")
        if filled < wanted and trials >= TRIALS_TO_JUDGE and expected < LEAST_ACCEPTANCE * trials:
            raise ValueError(
                f"acceptance is hopeless: over {trials} trials its mean probability was "
                f"{expected / trials:.3g}, and its greatest {best[0]:.3g}, at {best[1]}; "
                "choose a closer proposal or a lower bound"
            )
    return shaped(result, size)


def composition(
    weights: Weights, components: Iterable[Any], *, size: Size | None = None, rng: Rng = None
) -> Any:
    """Draw from a mixture: choose a component in proportion to its weight, and draw from that.

    Each component of positive weight is called once, for all of its values. The rest of the cost
    is O(size + components), with a sort by component.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative. They need not sum to 1.
    components : iterable of distributions
        Each is a SciPy distribution, a sampler, a number, or a function of the keywords ``size``
        and ``rng``. If all give integers the result is int64, and otherwise float64.
    size : int or tuple of ints, optional
        The shape of the result. By default the result is one number.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If a weight is bad, the lengths differ, or a component gives NaN.
    EmptyDistributionError
        If no weight is positive.

    Examples
    --------
    >>> from functools import partial
    >>> phases = [partial(exponential, rate=10), partial(exponential, rate=0.1)]
    >>> times = composition(weights=[0.9, 0.1], components=phases, size=10**5, rng=1)
    >>> print(f"{times.mean():.1f}")
    1.1
    """
    chooser = DynamicSampler(weights, rng=0)
    if not isinstance(components, Iterable) or isinstance(components, (Mapping, Set)):
        raise TypeError(f"components must be a sequence, not a {type(components).__name__}")
    parts = [Distribution(each, f"components[{i}]") for i, each in enumerate(components)]
    if len(parts) != len(chooser):
        raise ValueError(f"there are {len(chooser)} weights, but {len(parts)} components")
    if not chooser.total:
        raise EmptyDistributionError("there is nothing to draw: no weight is positive")
    generator = as_generator(rng)
    choices = chooser.generate(math.prod(shape_of(size)), rng=generator)
    counts = np.bincount(choices, minlength=len(parts)).tolist()
    # A component that was not chosen is still asked, so that the dtype does not depend on chance.
    values = np.concatenate(
        [
            part.draw(max(count, 1), generator)[:count]
            for part, count, weight in zip(parts, counts, chooser, strict=True)
            if weight
        ]
    )
    result = np.empty_like(values)
    # Narrow integers are sorted by radix, in linear time.
    result[choices.astype(np.min_scalar_type(len(parts))).argsort(kind="stable")] = values
    return shaped(result, size)
