import io

import numpy as np
import pytest

from mizumori_server.importing.staging import RECORD, Staging, one_for_each_time


@pytest.mark.parametrize("arrange", [np.sort, lambda times: np.sort(times)[::-1], np.copy])
def test_records_come_back_in_order_and_in_bounded_pieces_with_the_last_of_each_time(arrange):
    records = np.zeros(450_000, RECORD)
    records["time"] = arrange(np.random.default_rng(1).integers(-200_000, 200_000, len(records)))
    records["value"] = np.arange(len(records))
    staging = Staging(io.BytesIO())
    for batch in np.array_split(records, 17):
        staging.add("a", batch)
    pieces = [piece for _, piece in staging.pieces()]
    kept = np.concatenate([one_for_each_time(piece)[0] for piece in pieces])
    assert kept[["time", "value"]].tolist() == sorted(dict(records[["time", "value"]].tolist()).items())
    assert sum(map(len, pieces)) == len(records)
    assert max(map(len, pieces)) < 55_000
