import pandas as pd
import pytest

import hclust
from tests import graphs


@pytest.fixture(scope="package")
def stored_edges():
    small_components = graphs.table([(200, 201), (201, 202), (203, 204)])
    return pd.concat([graphs.planted(), small_components], ignore_index=True)


@pytest.fixture(scope="package")
def stored_path(stored_edges, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "result"
    return hclust.cluster(stored_edges, path, method="louvain", runner="local").path


@pytest.fixture
def stored(backend, stored_path):
    return hclust.load(stored_path) if backend.name == "spark" else hclust.LocalResult(stored_path)
