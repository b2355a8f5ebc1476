from contextlib import closing

import pytest

from harness.cluster import Cluster


@pytest.fixture
def cluster(broker, tmp_path):
    with closing(Cluster(broker, tmp_path)) as cluster:
        yield cluster
