"""The samplers that pick the next event, and their bounds.

A sampler has an outcome for each station, weighted by its rate of departures. Arrivals from outside
follow, as one outcome or as several equal ones.
"""

import math
from functools import cached_property

import numpy as np

from dyngen import samplers
from dyngen._core.aliases import Floats, Integers
from dyngen.samplers._mutable import MutableSampler
from dyngen.simulation._queueing.model.model import Model

METHODS = (
    "auto",
    "dynamic",
    "bounded",
    "bucket",
    "alias",
    "tree",
    "partitioned",
    "adaptive",
    "frequency",
)

# A station is heavy if its mean rate is at least this share of its bound.
LEAST_HEAVY_SHARE = 0.5

# Where there are more servers than this, a bound allows only for those that have been needed.
MOST_SERVERS_IN_FIRST_BOUND = 64
FIRST_SPARE_SERVERS = 8
REBUILDS_TO_DOUBLE_SPARE = 8


def as_method(method: object) -> str:
    """Plain text, since a worker may be unable to load the caller's subclass of str."""
    if not (isinstance(method, str) and method in METHODS):
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    return METHODS[METHODS.index(method)]


class SamplerMaker:
    """One thread's source of samplers."""

    def __init__(self, model: Model, method: str, arrival_rate: float) -> None:
        self._model, self.method, self.arrival_rate = model, method, arrival_rate
        self._rng = np.random.default_rng(0)  # a runner seeds each sampler itself

    @cached_property
    def _fastest(self) -> Floats:
        """The greatest rate of one server, with room for rounding in a sum over kinds."""
        kinds = self._model.kinds
        fastest: Floats = self._model.service_rates.max(axis=0)
        return (
            fastest if kinds == 1 else np.nextafter(fastest * (1 + (kinds + 4) * 2.0**-52), np.inf)
        )

    def _bounds(self, rates: Floats, outgrown: Floats | None, rebuilds: int) -> Floats:
        # The spare servers grow, or each of many delay stations could force a rebuild of its own.
        spare = FIRST_SPARE_SERVERS * 2 ** min(rebuilds / REBUILDS_TO_DOUBLE_SPARE, 62)
        servers = self._model.usable_servers
        full = servers * self._fastest
        wanted = np.maximum(2 * rates + spare * self._fastest, 0 if outgrown is None else outgrown)
        return np.where(servers <= MOST_SERVERS_IN_FIRST_BOUND, full, np.minimum(full, wanted))

    def make_whole(self, weights: Integers) -> MutableSampler:
        """For method="frequency", whose weights `direct_loop.pyx` rounds."""
        return samplers.FrequencySampler(weights, rng=self._rng)

    @np.errstate(under="ignore")
    def make(
        self, rates: Floats, outgrown: Floats | None, rebuilds: int, mean_rates: Floats | None
    ) -> tuple[MutableSampler, Floats | None]:
        """Return a sampler, and the bounds that the stations must keep to, if there are any.

        `outgrown` holds the run's last bounds, which have been replaced `rebuilds` times before.
        `mean_rates` are those of the run so far; the present rates stand in for None.
        """
        if self.method in ("auto", "dynamic", "tree"):
            kind = samplers.TreeSampler if self.method == "tree" else samplers.DynamicSampler
            return kind(np.append(rates, self.arrival_rate), rng=self._rng), None
        bounds = self._bounds(rates, outgrown, rebuilds)
        if self.method == "bounded":
            # All arrivals as one outcome would set the bound, at O(stations) trials for an event.
            greatest = max(float(bounds.max()), self.arrival_rate / len(rates))
            parts = math.ceil(self.arrival_rate / greatest) if self.arrival_rate else 0
            weights = np.append(rates, np.full(parts, self.arrival_rate / max(parts, 1)))
            bound = max(float(bounds.max()), float(weights.max()))
            return samplers.BoundedSampler(weights, bound, rng=self._rng), bounds
        weights, limits = (np.append(each, self.arrival_rate) for each in (rates, bounds))
        if self.method == "adaptive":  # it takes the bounds as guesses, and renews them itself
            return samplers.AdaptiveBucketSampler(weights, limits, rng=self._rng), None
        if self.method == "partitioned":
            means = weights if mean_rates is None else np.append(mean_rates, self.arrival_rate)
            heavy = (means > 0) & (means >= LEAST_HEAVY_SHARE * limits)
            return samplers.PartitionedSampler(weights, limits, heavy, rng=self._rng), bounds
        rejecting = (
            samplers.BucketSampler if self.method == "bucket" else samplers.AliasRejectionSampler
        )
        return rejecting(weights, limits, rng=self._rng), bounds
