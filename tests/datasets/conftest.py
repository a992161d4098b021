import numpy as np
import pytest

from irl.plugins import load_dataset


@pytest.fixture
def draw():
    def draw(dataset, seed=0, /, **parameters):
        dataset = load_dataset(dataset)
        if dataset.missing():
            pytest.skip(dataset.missing())
        return dataset.draw(np.random.default_rng(seed), **parameters)

    return draw
