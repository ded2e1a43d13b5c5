"""A device's count made into one that can be trusted: through rollover, reset and glitch, no volume is invented."""

from typing import NamedTuple

import msgspec

# Near enough to the top to call a fall a rollover, whatever the past flow.
_ROLLOVER_SHARE = 1 / 32
# As multiples of the fastest rise seen so far.
_LIKELY, _INCREDIBLE = 4, 100
# In steps of the counter: the least that is a jump once its pace is known, and before that.
_JUMP_STEPS, _FIRST_JUMP_STEPS = 1000, 1_000_000


class Count(NamedTuple):
    """`rise` is None when it cannot be known. With a `doubt`, `total` may be short of the truth but is not beyond it."""

    total: float
    rise: float | None
    doubt: str = ""


class Counter(msgspec.Struct, omit_defaults=True):
    """All that is remembered between polls and across restarts. `time` is when the last rise ended."""

    last: float
    time: int
    # What the running total has over the device's count, from rollovers and resets.
    carry: float = 0
    fastest_per_s: float = 0
    # After a fall: the count before it, and the carry that went with that count.
    before: tuple[float, float] | None = None
    # A jump that has been seen once and is not yet believed.
    jump: float | None = None

    def advance(self, count: float, seconds: float, step: float, modulus: float | None, both_ways: bool) -> Count:
        """`seconds` have passed since `time`, and `step` is the worth of one count."""
        total, likely = self.last + self.carry, self.fastest_per_s * seconds
        rise, jump, self.jump = count - self.last, self.jump, None
        if self._has_returned(count, both_ways):
            assert self.before is not None
            self.carry = self.before[1] if both_ways else max(self.before[1], total - count)
            self.last, self.before = count, None
            return Count(count + self.carry, count + self.carry - total)
        if count == 0 and rise:
            # This may be a rollover that landed on zero. The next count will tell, since `last` is kept.
            if modulus and 0 < rise % modulus <= self._rollover_reach(modulus, likely) and jump != 0:
                self.jump = 0
                return Count(total, None, "the count fell to 0; the total is held")
        elif modulus and abs(rise) > modulus / 2 and (rise < 0 or both_ways):
            wrapped = rise + (modulus if rise < 0 else -modulus)
            if abs(wrapped) <= self._rollover_reach(modulus, likely):
                self.carry += wrapped - rise
                return self._accept(count, wrapped, seconds)
        if (count == 0 and rise) or (rise < 0 and not both_ways):
            return self._fall(count, likely)
        if self.last == 0 == self.fastest_per_s and not self.carry and abs(rise) > _JUMP_STEPS * step:
            self.last = count
            return Count(count, None, "the count before this one was a zero that cannot be trusted")
        least_jump = step * (_JUMP_STEPS if self.fastest_per_s else _FIRST_JUMP_STEPS)
        if abs(rise) > max(_INCREDIBLE * likely, least_jump):
            if jump is None or (abs(count - jump) >= abs(rise) if both_ways else count < jump):
                self.jump = count
                return Count(
                    total, None, f"the count jumped to {count:.12g}; the total is held until that is confirmed"
                )
            if abs(count - jump) < abs(jump - self.last) / _INCREDIBLE:
                # It stepped once and did not go on: a meter that was exchanged or preset, not water.
                self.carry -= jump - self.last
                self.last = count
                return Count(count + self.carry, None, f"the count was set to {jump:.12g}; the total goes on")
        return self._accept(count, rise, seconds)

    def _has_returned(self, count: float, both_ways: bool) -> bool:
        """Whether the count has leapt back to where it was before it fell, which shows the fall to be a glitch."""
        if self.before is None:
            return False
        before = self.before[0]
        if both_ways:
            return abs(count - before) < abs(count - self.last) / _LIKELY
        if count >= before and count - self.last < (self.carry - self.before[1]) / 2:
            self.before = None
        return self.before is not None and count >= before

    def _rollover_reach(self, modulus: float, likely: float) -> float:
        return min(max(_LIKELY * likely, _ROLLOVER_SHARE * modulus), modulus / 2)

    def _fall(self, count: float, likely: float) -> Count:
        counted_since = count if 0 < count <= min(likely, self.last / 2) else 0
        doubt = f"the count fell from {self.last:.12g} to {count:.12g}; the total goes on from where it was"
        if self.before is None or abs(self.last) > abs(self.before[0]):
            self.before = self.last, self.carry
        self.carry += self.last - count + counted_since
        self.last = count
        return Count(count + self.carry, counted_since or None, doubt)

    def _accept(self, count: float, rise: float, seconds: float) -> Count:
        if seconds > 0:
            self.fastest_per_s = max(self.fastest_per_s, abs(rise) / seconds)
        self.last = count
        return Count(count + self.carry, rise)
