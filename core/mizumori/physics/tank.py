"""The water that a tank holds at each level."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from mizumori.district.tanks import Tank


class Shape:
    """A level-volume table, straight between its rows and continued straight beyond its ends."""

    def __init__(self, table: Sequence[tuple[float, float]]) -> None:
        self._rows = list(table)
        self._breaks_m = [level_m for level_m, _ in table[1:-1]]
        self._areas_m2 = [(above[1] - below[1]) / (above[0] - below[0]) for below, above in pairwise(table)]

    @classmethod
    def of(cls, tank: Tank) -> "Shape":
        return cls(tank.volume_table if tank.area_m2 is None else ((0.0, 0.0), (1.0, tank.area_m2)))

    def area_m2(self, level_m: float) -> float:
        return self._areas_m2[bisect_right(self._breaks_m, level_m)]

    def volume_m3(self, level_m: float) -> float:
        row = bisect_right(self._breaks_m, level_m)
        row_level_m, row_volume_m3 = self._rows[row]
        return row_volume_m3 + (level_m - row_level_m) * self._areas_m2[row]

    def hours_to(self, target_m: float, level_m: float, net_inflow_m3_h: float) -> float | None:
        """How long the level takes to reach `target_m`, or None if it is not heading there."""
        to_go_m3 = self.volume_m3(target_m) - self.volume_m3(level_m)
        return to_go_m3 / net_inflow_m3_h if to_go_m3 * net_inflow_m3_h > 0 else None
