"""A thermometer that has come out of the water, or has a loose contact, turns rough before it turns absurd."""

from typing import ClassVar

import msgspec

_MEMORY = 1000
_LEAST_HISTORY = 200
# Multiples of the sensor's usual bend at which the state is entered and left.
_ENTER, _LEAVE = 5.0, 2.5
# Roughness that lasts for so many readings is the sensor's new habit.
_LONGEST_SPELL = 1000


class Roughness(msgspec.Struct):
    """Compares the recent bend (the size of the second difference) with the usual one."""

    # About how many readings it takes to notice.
    LAG: ClassVar[int] = 8

    last: float = 0.0
    slope: float = 0.0
    count: int = 0
    usual: float = 0.0
    recent: float = 0.0
    spell: int = 0

    def erratic(self, value: float, resolution: float) -> bool:
        slope = value - self.last
        bend = abs(slope - self.slope)
        self.last, self.slope, self.count = value, slope, self.count + 1
        if self.count <= 2:
            return False
        scale = max(self.usual, resolution)
        known = self.count > _LEAST_HISTORY
        # The cap makes it take several rough readings, so that one front of weather is not enough.
        self.recent += ((min(bend, 2.5 * _ENTER * scale) if known else bend) - self.recent) / self.LAG
        rough = known and self.recent > (_LEAVE if self.spell else _ENTER) * scale
        self.spell = self.spell + 1 if rough else 0
        if not 0 < self.spell < _LONGEST_SPELL:
            self.usual += (bend - self.usual) / min(self.count - 2, _MEMORY)
        return rough
