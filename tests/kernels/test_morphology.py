import numpy as np
import pytest

from mep_platform.kernels.morphology import count_waves


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("trace", "phases", "turns", "satellites"),
    [
        ([0, 1, -1, 0], 0, 0, 0),
        ([0, 9, 0], 1, 1, 0),
        ([0, 9, -9, 0], 2, 2, 0),
        ([0, 9, 3, 9, -9, 0], 2, 4, 0),
        ([0, 9, 8, 9, -9, 0], 2, 2, 0),
        ([0, 9, -9, 0, 0, 0, 0, 5, 0], 3, 3, 1),
    ],
)
def test_waves_are_counted_as_on_paper(sign, trace, phases, turns, satellites):
    counts = count_waves(sign * np.array([trace], np.float32), np.array([1.0]), 3)
    assert counts.tolist() == [[phases, turns, satellites]]
