import pytest

from dyngen.simulation._reactions import network
from dyngen.simulation._reactions.rejection import RejectionRunner
from dyngen.simulation._reactions.scan import ScanRunner


@pytest.fixture(params=[ScanRunner, RejectionRunner], ids=["scan", "rejection"])
def method(request, monkeypatch):
    """Forces each method in turn, whatever the model."""
    monkeypatch.setattr(network, "choose_method", lambda tables: request.param)
