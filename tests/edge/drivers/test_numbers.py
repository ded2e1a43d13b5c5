import math
import struct
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from mizumori.profiles import load_profile, shipped_profiles
from mizumori.profiles.channels import Type, registers_in
from mizumori_edge.drivers.modbus.channels import ModbusChannel
from mizumori_edge.drivers.modbus.numbers import ORDERS, decoder

CODES = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "uint64": "Q", "int64": "q"}
CODES |= {"float32": "f", "float64": "d"}
MODBUS = [profile for path in shipped_profiles().values() if not (profile := load_profile(path)).logger]


def on_the_wire(big_endian, order):
    words = [big_endian[n : n + 2] for n in range(0, len(big_endian), 2)]
    words = words[::-1] if order in ("CDAB", "DCBA") else words
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


@pytest.mark.parametrize("order", ORDERS)
def test_an_order_is_named_for_how_the_bytes_arrive(order):
    assert decoder("uint32", order)(order.encode()) == int.from_bytes(b"ABCD")


@pytest.mark.parametrize("type_", CODES)
@given(order=st.sampled_from(ORDERS), data=st.binary(min_size=8, max_size=8))
def test_every_number_is_read_back_in_every_order(type_, order, data):
    data = data[: 2 * registers_in(type_)]
    (expected,) = struct.unpack(f">{CODES[type_]}", data)
    assert repr(decoder(type_, order)(on_the_wire(data, order))) == repr(expected)


@given(st.sampled_from(["bcd16", "bcd32", "bcd64"]), st.sampled_from(ORDERS), st.integers(0, 10**16))
def test_bcd_is_read_digit_by_digit(type_, order, number):
    digits = 4 * registers_in(type_)
    number %= 10**digits
    assert decoder(type_, order)(on_the_wire(bytes.fromhex(f"{number:0{digits}}"), order)) == number


def test_a_bcd_digit_over_nine_is_no_number():
    assert math.isnan(decoder("bcd16", "ABCD")(b"\x12\x3a"))


def test_a_mask_picks_bits_and_shifts_them_down():
    assert [decoder("uint16", "ABCD", mask)(b"\x03\x26") for mask in (0xFF, 0xFF00, 0x20)] == [0x26, 3, 1]


@given(st.sampled_from(get_args(Type)), st.sampled_from(ORDERS), st.binary(min_size=8, max_size=8))
def test_no_bytes_crash_the_decoder(type_, order, data):
    assert isinstance(decoder(type_, order)(data[: 2 * registers_in(type_)]), int | float)


@pytest.mark.parametrize("profile", MODBUS, ids=lambda profile: profile.name[:12])
@given(data=st.data())
def test_any_registers_give_a_finite_value_or_a_reason(profile, data):
    name, order = data.draw(st.sampled_from(list(profile.channels))), data.draw(st.sampled_from([None, *ORDERS]))
    channel = ModbusChannel(name, profile, order)
    word = st.sampled_from([0, 1, 3, 17, 0x7F80, 0x7FC0, 0xFFFF]) | st.integers(0, 0xFFFF)
    registers = {
        span: data.draw(st.just("refused") if data.draw(st.integers(0, 9)) == 9 else st.just(None))
        or b"".join(data.draw(word).to_bytes(2) for _ in range(span.length))
        for span in channel.spans() + channel.optional_spans()
    }
    value, quality, reason = astuple(channel.measure(registers))
    assert quality == "missing" if value is None else math.isfinite(value)
    assert bool(reason) == (quality != "good")
