"""Fixtures that every folder of tests shares."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """A folder of other people's model files with reference answers, named by AISVIZ_CORPUS."""
    folder = os.environ.get("AISVIZ_CORPUS")
    if not folder:
        pytest.skip("AISVIZ_CORPUS does not name a folder of reference models")
    return Path(folder)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def pytest_collection_modifyitems(items):
    for item in items:
        if {"chromium_path", "corpus"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)
