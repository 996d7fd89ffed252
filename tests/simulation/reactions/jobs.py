"""What `simulate` hands to the engine, for tests that look inside."""

import numpy as np

from dyngen.simulation._reactions.engine.job import ReactionJob
from dyngen.simulation._reactions.model.start import make_start


def job_of(network, times=()):
    model, nothing = network._model, np.zeros(0, np.int64)
    start = make_start(model, None, None, 1)
    tables = network._prepare(model.sizes(), start, None)
    return ReactionJob(tables, start, np.array(times, float), nothing, nothing, False)
