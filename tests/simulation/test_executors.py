"""What an executor's processes are sent, and what Dask makes of it."""

import enum
import pickle
import sys

import dask
import numpy as np
import pytest
from dask.tokenize import tokenize

from dyngen import QueueingNetwork
from dyngen.simulation._work import Work, simulate_block
from tests.support.reactions import network, ring


@pytest.fixture
def species(monkeypatch):
    """An Enum that, like a notebook's, only this process can import."""
    names = enum.Enum("Species", ["PREY", "PREDATOR"], module="__main__")
    monkeypatch.setattr(sys.modules["__main__"], "Species", names, raising=False)
    return names


def test_workers_need_not_import_the_names(species, executor):
    model = network(dict.fromkeys(species, 9), ([species.PREY], [species.PREDATOR], 1))
    arguments = {"initial": {species.PREY: 20}, "species": [species.PREDATOR], "runs": 3, "rng": 1}
    result = model.simulate([1], executor=executor, **arguments)
    assert result.species == (species.PREDATOR,)
    assert np.array_equal(result.counts, model.simulate([1], **arguments).counts)


def test_a_workers_error_names_the_species(species, executor):
    model = network(dict.fromkeys(species, 2), ([species.PREY], {species.PREDATOR: 2**62}, 1))
    message = (
        r"count of <Species.PREDATOR: 2> overflows int64 in reaction 0 "
        rf"\(Species.PREY -> {2**62} Species.PREDATOR\) at time \S+ of run 0"
    )
    with pytest.raises(ValueError, match=message):
        model.simulate([1e9], executor=executor, rng=1)


def test_no_argument_takes_its_class_to_a_worker(process_pool):
    """Local classes cannot be pickled."""

    class Whole(int):
        pass

    class Real(float):
        pass

    class Times(np.ndarray):
        pass

    name = Whole(7)
    model = network({name: Whole(9)}, ({name: Whole(1)}, [], Real(1)))
    arguments = {"runs": Whole(2), "max_events": Whole(3), "rng": Whole(1)}
    result = model.simulate(np.array([1e9]).view(Times), executor=process_pool, **arguments)
    assert result[name].tolist() == [[6], [6]]


def test_a_job_that_a_worker_cannot_load_does_not_break_the_pool(species, process_pool):
    task = process_pool.submit(simulate_block, Work(species.PREY, (1,), 9), 0, 1)
    with pytest.raises(AttributeError, match="Species"):
        task.result(60)
    assert process_pool.submit(abs, -1).result(60) == 1


def test_dask_may_insist_on_deterministic_tokens(dask_executor):
    queues = QueueingNetwork(routing=[[0]], service_rates=[2], arrival_rates=[1])
    arguments = {"runs": 2, "max_events": 5, "executor": dask_executor}
    with dask.config.set({"tokenize.ensure-deterministic": True}):
        assert ring([1, 1]).simulate([1e9], **arguments).events == 10
        assert queues.simulate(1e9, **arguments).events == 10


def test_a_token_tells_calls_apart_without_reading_the_model():
    class Unreadable:
        def __reduce__(self):
            pytest.fail("the job was pickled")

        def __dask_tokenize__(self):
            pytest.fail("the job was hashed")

    job = Unreadable()
    first, second = (Work(job, (1,), 9) for _ in range(2))
    assert tokenize(first, ensure_deterministic=True) == tokenize(first) != tokenize(second)


def test_a_token_is_the_same_in_another_process():
    work = Work("job", (1,), 9)
    assert tokenize(pickle.loads(pickle.dumps(work))) == tokenize(work)
