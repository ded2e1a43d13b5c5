import numpy as np
import pytest

from mizumori_server.summaries.counters import counted


@pytest.mark.parametrize(
    ("values", "volume", "restarts"),
    [
        pytest.param([0, 0, 10, 25], 25, 0, id="a new meter"),
        pytest.param([40482, 0, 40482], 0, 0, id="one zero"),
        pytest.param([40482, *[0] * 500, 40490, 40491], 9, 0, id="zeros for days"),
        pytest.param([40482, 3, 7, 40490], 8, 0, id="a short dip"),
        pytest.param([100, 110, 4294967295, 130, 140], 40, 0, id="a spike"),
        pytest.param([100, 110, 9999, 9999, 0, 150], 50, 0, id="a spike and then a zero"),
        pytest.param([100, 0, 101, 0, 102, 0, 103], 3, 0, id="every other reading zero"),
        pytest.param([900, 1000, 0, 10, 20], 120, 1, id="a reset"),
        pytest.param([99980, 99990, 5, 15], 20, 1, id="a rollover"),
        pytest.param([40000, 40010, 25000, 25010], 20, 1, id="a used meter put in"),
        pytest.param([30, 40, 0, 5, 10, 15, 20, 30, 40, 50], 60, 1, id="a reset that climbs past the old total"),
        pytest.param([1000, 1010, 1005, 1010], 10, 0, id="water running back"),
        pytest.param([-56, -57, -58], -2, 0, id="a net total below zero"),
        pytest.param([-56, 0, -57], -1, 0, id="a zero in a net total below zero"),
    ],
)
def test_no_volume_is_invented(values, volume, restarts):
    advance = counted(np.array(values, dtype=float))
    assert (advance.so_far[-1], len(advance.restarts)) == (volume, restarts)
