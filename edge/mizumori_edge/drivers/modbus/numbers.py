"""Numbers out of registers, in each type and byte order."""

import functools
import math
import struct
from collections.abc import Callable
from typing import get_args

from mizumori.profiles.channels import Order, Type, registers_in

Decoder = Callable[[bytes], float]

ORDERS: tuple[Order, ...] = get_args(Order)
_CODES = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "uint64": "Q", "int64": "q"}
_CODES |= {"float32": "f", "float64": "d", "bcd16": "H", "bcd32": "I", "bcd64": "Q"}
# No sensor means a float beyond these. Mixed-up bytes usually give one.
_LEAST_FLOAT, _MOST_FLOAT = 1e-12, 1e12


@functools.cache
def decoder(type_: Type, order: Order, mask: int | None = None) -> Decoder:
    """A function of exactly the type's bytes. It gives NaN for what is no number, such as a BCD digit over 9."""
    unpack = struct.Struct((">" if order in ("ABCD", "BADC") else "<") + _CODES[type_]).unpack
    words = registers_in(type_)
    # With each register's two bytes exchanged, BADC is big-endian and CDAB is little-endian.
    split, join = struct.Struct(f">{words}H").unpack, struct.Struct(f"<{words}H").pack
    exchanged = order in ("BADC", "CDAB")

    def number(data: bytes) -> float:
        value: float = unpack(join(*split(data)) if exchanged else data)[0]
        return value

    def decimal(data: bytes) -> float:
        digits = f"{int(number(data)):x}"
        return int(digits) if digits.isdecimal() else math.nan

    def masked(data: bytes) -> float:
        assert mask
        return (int(number(data)) & mask) // (mask & -mask)

    return decimal if type_.startswith("bcd") else masked if mask else number


def modulus(type_: Type, mask: int | None) -> int | None:
    """How many different values the type has, for a counter that runs round."""
    if type_.startswith("float"):
        return None
    if mask:
        return 1 << mask.bit_count()
    return int((10**4 if type_.startswith("bcd") else 2**16) ** registers_in(type_))


def ordinary(value: float) -> bool:
    return value == 0 or _LEAST_FLOAT < abs(value) < _MOST_FLOAT


def other_orders(data: bytes, type_: Type, order: Order, plausible: Callable[[float], bool]) -> str:
    """Words that name each other byte order in which `data` would be plausible. Empty if there is none."""
    seen, found = {decoder(type_, order)(data)}, []
    for other in ORDERS:
        if (value := decoder(type_, other)(data)) not in seen and value != 0 and plausible(value):
            seen.add(value)
            found.append(f"order {other} would give {value:.6g}")
    return ", and ".join(found)
