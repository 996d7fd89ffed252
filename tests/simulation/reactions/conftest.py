import pytest

from dyngen.simulation._reactions.engine import job
from dyngen.simulation._reactions.engine.direct import DirectRunner
from dyngen.simulation._reactions.engine.rejection import RejectionRunner


@pytest.fixture(params=[DirectRunner, RejectionRunner], ids=["direct", "rejection"])
def method(request, monkeypatch):
    """Forces each method in turn, whatever the model."""
    monkeypatch.setattr(job, "choose_method", lambda tables: request.param)
