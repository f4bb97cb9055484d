import pytest
from distributed import Client


@pytest.fixture
def client():
    """It ends with its test: a cluster's threads draw random numbers, which upsets Hypothesis."""
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **local) as client:
        yield client
