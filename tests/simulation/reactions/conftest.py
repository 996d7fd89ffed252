import pytest

from dyngen.simulation._reactions.engine import job
from dyngen.simulation._reactions.engine.direct import DirectRunner
from dyngen.simulation._reactions.engine.partial import PartialRunner
from dyngen.simulation._reactions.engine.rejection import RejectionRunner

METHODS = {"direct": DirectRunner, "rejection": RejectionRunner, "partial": PartialRunner}


@pytest.fixture(params=METHODS)
def method(request, monkeypatch):
    """Forces each method in turn. Rejection takes the models that another cannot."""

    def choose(tables):
        can_use = {"direct": not tables.reads_time, "partial": job.can_use_partials(tables)}
        return METHODS[request.param] if can_use.get(request.param) else RejectionRunner

    monkeypatch.setattr(job, "choose_method", choose)
