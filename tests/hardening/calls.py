"""A call of each kind that reaches native code, on `n` items, for the tests that disturb one."""

import io
import pickle
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import dyngen
from dyngen import arrivals, generators, samplers, variates
from tests.samplers.kinds import KINDS

# The fewest items for which loops let go of the GIL and look for signals, and a few more.
LONG = 17_000
# The same for a single draw, and for loops over Python objects.
LONGER = 66_000

BIT_GENERATORS = {
    name: kind for name in generators.__all__ if isinstance(kind := getattr(generators, name), type)
}

# A call that is interrupted leaves their weights and stream, but not the arrangement of the tables.
REARRANGED_BY_FAILURE = (
    samplers.AdaptiveBucketSampler,
    samplers.DistributionSampler,
    samplers.FlatSampler,
    samplers.FrequencySampler,
)


def as_bytes(value):
    """Equal for equal values, whichever of their parts are the same object."""
    if isinstance(value, Iterator):  # from `variates.buffered`, which has no pickle
        value = list(islice(value, 100))
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.fast = True
    pickler.dump(value)
    return file.getvalue()


class Call(partial):
    """A call with keyword arguments. Its `subject` must not change if it fails."""

    subject = None

    def on(self, subject):
        self.subject = subject
        return self

    def arrays(self):
        return [value for value in self.keywords.values() if isinstance(value, np.ndarray)]

    def state(self):
        if isinstance(self.subject, dyngen.KeyedSampler):  # its spare places may come and go
            twin = self.subject.copy()
            draws = [twin.generate(size) for size in (5, 5, 50) if twin]
            return as_bytes((dict(twin), draws))
        if isinstance(self.subject, REARRANGED_BY_FAILURE):
            return as_bytes(self.subject.__getstate__() | {"settings": None})
        return as_bytes(self.subject)

    def answer(self):
        return as_bytes(self()), self.state()


def method(subject, name, **arguments):
    return Call(getattr(subject, name), **arguments).on(subject)


@cache
def shared_weights(kind, n):
    weights = kind.sample(np.random.default_rng(0), n)
    return np.where(weights, weights, 1) if n >= LONG else weights  # so that every loop is long


def sampler_of(kind, n):
    return kind(shared_weights(kind, n), rng=0)


def build(kind, n):
    weights = shared_weights(kind, n).copy()
    return Call(kind.type, weights=weights, **kind.arguments(weights), rng=np.random.PCG64(0))


def update(kind, n):
    indices, weights = kind.change(np.random.default_rng(1), shared_weights(kind, n), n)
    return method(sampler_of(kind, n), "update", indices=indices, weights=weights)


def draw(kind, n):
    return method(sampler_of(kind, min(n, 100)), "generate", size=n)


def copy(kind, n):
    return method(sampler_of(kind, n), "copy")


def calls_for(kind):
    """Some kinds are never long, and the searches of a cumulative table are built alike."""
    if kind.most < LONG or kind.name.endswith(("linear", "binary")):
        return [draw]
    return [build, copy, draw, update] if kind.has("mutable") else [build, copy, draw]


def ramp(n):
    return np.linspace(0.1, 0.9, n)


def dynamic(n):
    return dyngen.DynamicSampler(ramp(n), rng=0)


def warmed(n):
    """A small sampler changes its form once it has made many single draws."""
    sampler = dynamic(n)
    for _ in range(n + 40):
        sampler.generate()
    return sampler


def changes_of(make):
    return {
        "draw distinct": lambda n: method(make(n), "generate", size=n, replace=False),
        "extend": lambda n: method(make(n), "extend", weights=ramp(n)),
        "grow": lambda n: method(make(n), "resize", n=3 * n),
        "shrink": lambda n: method(make(n), "resize", n=1),
        "spawn": lambda n: method(make(n), "spawn", k=2),
    }


def loose(kind, n, **arguments):
    """One draw, in which every trial fails."""
    return method(kind(np.ones(n * LONGER // LONG), **arguments, rng=0), "generate")


def exponentials(size, rng):
    """In Python, since 3.13 cannot report a lack of memory while it parses a compiled signature."""
    return variates.exponential(size=size, rng=rng)


def keyed(n, draws=0):
    sampler = dyngen.KeyedSampler(dict.fromkeys(range(n), 1.0), rng=0)
    for _ in range(draws):
        sampler.generate()
    return sampler


def variate(name, n):
    arrays = {key: np.full(n, value) for key, value in PARAMETERS[name].items()}
    return Call(getattr(variates, name), **arrays, size=n, rng=0)


def stations(n):
    """Arguments for a line of stations, from each of which half the jobs go on."""
    routing = sparse.eye_array(n, k=1, format="csr") / 2
    return {"service_rates": np.full(n, 4.0), "routing": routing, "arrival_rates": np.ones(n)}


def simulate_queues(n, by):
    network = dyngen.QueueingNetwork(**stations(count := 2 + n // 1000))
    return method(network, "simulate", until=4.0, initial=np.ones(count, int), method=by, rng=0)


def simulate_reactions(n, species):
    model = dyngen.ReactionNetwork(dict.fromkeys(range(species), 1 + n // species))
    for name in range(species):
        model.add_reaction([name], [(name + 1) % species], 1)
    return method(model, "simulate", times=ramp(n // 4), species=[0], rng=0)


UNIFORM = SimpleNamespace(
    rvs=lambda size, random_state: random_state.random(size), pdf=np.ones_like
)
PARAMETERS = {
    "bernoulli": {"p": 0.5},
    "binomial": {"n": 2, "p": 0.5},
    "discrete_uniform": {"n": 6},
    "erlang": {"k": 7, "rate": 2.0},
    "exponential": {"rate": 2.0},
    "geometric": {"p": 0.5},
    "normal": {"mean": 1.0, "std": 2.0},
    "poisson": {"mean": 0.5},
    "uniform": {"low": 1.0, "high": 2.0},
    "weibull": {"rate": 2.0, "shape": 3.0},
}


# Each name starts with that of a public class or function. Each value takes `n` and gives a Call.
CALLS = {
    **{
        f"{kind.name} {make.__name__}": partial(make, kind)
        for kind in KINDS
        for make in calls_for(kind)
    },
    **{f"DynamicSampler {name}": make for name, make in changes_of(dynamic).items()},
    **{f"DynamicSampler warmed, {name}": make for name, make in changes_of(warmed).items()},
    "DynamicSampler warmed, update": lambda n: method(
        warmed(n), "update", indices=np.arange(n), weights=ramp(n) * 9
    ),
    "DynamicSampler probability": lambda n: method(dynamic(n), "probability", indices=np.arange(n)),
    "DynamicSampler draw with rng": lambda n: method(dynamic(9), "generate", size=n, rng=1),
    "CumulativeTable quantile": lambda n: method(
        samplers.CumulativeTable(ramp(9), rng=0), "quantile", u=ramp(n)
    ),
    "TreeSampler quantile": lambda n: method(
        samplers.TreeSampler(ramp(9), rng=0), "quantile", u=ramp(n)
    ),
    "BucketSampler narrow buckets": lambda n: Call(
        samplers.BucketSampler, weights=[1], bounds=n, width=1, rng=np.random.PCG64(0)
    ),
    "BoundedSampler loose draw": lambda n: loose(samplers.BoundedSampler, n, bound=1e30),
    "PartitionedSampler loose draw": lambda n: loose(
        samplers.PartitionedSampler, n, bounds=1e30, heavy=slice(None)
    ),
    "AdaptiveBucketSampler loose draw": lambda n: loose(
        samplers.AdaptiveBucketSampler, n, bounds=1e30
    ),
    "KeyedSampler build": lambda n: Call(dyngen.KeyedSampler, dict.fromkeys(range(n), 1.0), rng=0),
    "KeyedSampler copy": lambda n: method(keyed(n), "copy"),
    "KeyedSampler draw": lambda n: method(keyed(9), "generate", size=n * LONGER // LONG),
    "KeyedSampler warmed, draw": lambda n: method(
        keyed(9, draws=200), "generate", size=n * LONGER // LONG
    ),
    "KeyedSampler update": lambda n: Call(
        (subject := keyed(9)).update, dict.fromkeys(range(n), 2.0)
    ).on(subject),
    **{
        f"choice of {share}, replace={replace}": lambda n, share=share, replace=replace: Call(
            dyngen.choice, a=n, size=int(n * share) + 1, replace=replace, p=ramp(n), rng=0
        )
        for share in (0.01, 0.8)
        for replace in (True, False)
    },
    **{
        f"choice from logarithms, replace={replace}": lambda n, replace=replace: Call(
            dyngen.choice, a=n, size=n // 2, replace=replace, log_p=2000 * ramp(n), rng=0
        )
        for replace in (True, False)
    },
    **{
        f"categorical of {key} in {dtype}": lambda n, key=key, dtype=dtype: Call(
            dyngen.categorical, **{key: ramp(4 * n).astype(dtype).reshape(n, 4)}, rng=0
        )
        for key, dtype in [("p", "f8"), ("p", "f2"), ("log_p", "f4")]
    },
    **{
        f"resample of {key}": lambda n, key=key, method=method: Call(
            dyngen.resample, **{key: ramp(n)}, method=method, rng=0
        )
        for key, method in [("p", "systematic"), ("log_p", "stratified")]
    },
    **{
        f"resample of {share} of a tree": lambda n, share=share: Call(
            dyngen.resample, p=(tree := samplers.TreeSampler(ramp(2 * n), rng=0)), size=n // share
        ).on(tree)
        for share in (1, 9)
    },
    "choice from a sampler": lambda n: Call(
        dyngen.choice, a=n, size=n, replace=False, p=(table := dyngen.AliasTable(ramp(n), rng=0))
    ).on(table),
    **{
        f"{name} outputs": lambda n, kind=kind: Call(kind(1).random_raw, size=n)
        for name, kind in BIT_GENERATORS.items()
    },
    "generators.assess": lambda n: Call(
        generators.assess, g=generators.Xoshiro256(1), size=1000 + n
    ),
    **{f"variates.{name}": partial(variate, name) for name in PARAMETERS},
    "variates.buffered": lambda n: Call(variates.buffered, law=variates.exponential, rng=0),
    "variates.inverse_transform": lambda n: Call(
        variates.inverse_transform, quantile=np.sqrt, size=n, rng=0
    ),
    "variates.accept_reject": lambda n: Call(
        variates.accept_reject, density=np.sqrt, proposal=UNIFORM, bound=1.0, size=n, rng=0
    ),
    "variates.composition": lambda n: Call(
        variates.composition, weights=ramp(2), components=[exponentials] * 2, size=n, rng=0
    ),
    **{
        f"arrivals.{name}": lambda n, name=name, arguments=arguments: Call(
            getattr(arrivals, name.split()[0]), **arguments(), until=n, rng=0
        )
        for name, arguments in {
            "poisson": lambda: {"rate": 1.0},
            "poisson in order": lambda: {"rate": 1.0, "method": "order"},
            "renewal": lambda: {"gaps": exponentials},
            "thinning": lambda: {"rate": np.tanh, "bound": 1.0},
            "inversion": lambda: {"inverse_cumulative_rate": np.positive},
            "mmpp": lambda: {"generator": np.array([[-1.0, 1], [1, -1]]), "rates": ramp(2)},
        }.items()
    },
    "arrivals.piecewise": lambda n: Call(
        arrivals.piecewise, edges=np.arange(n + 1.0), rates=2 * ramp(n), rng=0
    ),
    **{
        f"QueueingNetwork simulate by {name}": partial(simulate_queues, by=name)
        for name in ("auto", "dynamic", "bounded", "bucket", "alias", "tree")
    },
    "Schedule build": lambda n: Call(dyngen.Schedule, times=np.arange(n * 1.0), values=ramp(n)),
    "QueueingNetwork build": lambda n: Call(dyngen.QueueingNetwork, **stations(n)),
    "QueueingNetwork solve": lambda n: method(
        dyngen.QueueingNetwork([1, 2], [[0, 1], [1, 0]], population=n, servers=2), "solve"
    ),
    "ReactionNetwork simulate by scan": partial(simulate_reactions, species=3),
    "ReactionNetwork simulate by rejection": partial(simulate_reactions, species=40),
}


def for_calls(is_chosen=lambda call: True):
    """Run a test with `name` as that of each call, or of those whose small form is chosen."""
    return pytest.mark.parametrize("name", [name for name in CALLS if is_chosen(CALLS[name](9))])
