import pytest

from mizumori.errors import UserError
from tests.support.importing import readings_of


def column(header, *cells):
    return f"time\t{header}\n" + "".join(f"2024-05-13 {hour}:00\t{cell}\n" for hour, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["１２．５", "−0.5", "▲1.5", "2.5-", "+.5", "1.25E+01"], [12.5, -0.5, -1.5, -2.5, 0.5, 12.5]),
        (["1,234", "1,234.5", "1.234"], [1234, 1234.5, 1.234]),
        (["1,234", "12,5", "1.234", "1.234,5", "1\u00a0234,5"], [1.234, 12.5, 1234, 1234.5, 1234.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["150 cm", "1.5m", "1.5"], [1.5, 1.5, 1.5]),
        (["1.5)", "1.5 ]", "1.5#"], [(1.5, "suspect"), (1.5, "bad"), (1.5, "bad")]),
        (["0", "999.9", "-99"], [0, 999.9, -99]),
    ],
)
def test_numbers_are_read_as_they_were_meant(read, cells, meant):
    assert readings_of(read(column("level", *cells))["level"]) == meant


def test_missing_marks_never_become_numbers_even_in_another_unit(read):
    marks = [
        "欠測",
        "---",
        "－",
        "NAN",
        "-9999",
        "-9999.00",
        "-999.9",
        "///",
        "×",
        "***",
        "#N/A",
        "INF",
        "1e999",
        "999.9",
    ]
    temp = read(column("temp (°F)", "32", *marks, "-1", "休"), missing=["-1", "休"])["temp"]
    assert readings_of(temp) == [0] + [None] * (len(marks) + 2)
    assert temp.reasons[1] == "written as 欠測"


@pytest.mark.parametrize("cell", ["about 3", "1_000", "1.2.3", "<0.1", "3 psi", "12 34", "0x10", "1-2", "1e"])
def test_a_cell_that_is_no_number_is_skipped_with_its_row(read, told, cell):
    assert readings_of(read(column("level", "1", cell, "", "2"))["level"]) == [1, 2]
    assert "row 3: in 'level', the value is not a number" in told[0]


def test_a_column_that_is_mostly_words_is_refused(read):
    with pytest.raises(UserError, match="--missing"):
        read(column("level", "high", "low", "1"))


def test_a_comma_that_may_mark_thousands_is_asked_about(read, settling_option):
    text = column("level", "1,234", "2,345")
    assert settling_option(text) == "decimal"
    assert readings_of(read(text, decimal="comma")["level"]) == [1.234, 2.345]
    assert readings_of(read(text, decimal="point")["level"]) == [1234, 2345]


def test_a_number_in_brackets_is_asked_about(read, settling_option):
    text = column("temp", "1", "(0.4)")
    assert settling_option(text) == "brackets"
    assert readings_of(read(text, brackets="negative")["temp"]) == [1, -0.4]
    assert readings_of(read(text, brackets="suspect")["temp"]) == [1, (0.4, "suspect")]


@pytest.mark.parametrize(
    ("header", "point", "meant"),
    [
        ("流量(㎥/s)", "flow", 180_000),
        ("Q [l/min]", "flow", 3),
        ("q_m3_s", "flow", 180_000),
        ("Temp, °F (LGR S/N: 1)", "temp", 10),
        ("Water.Temp.F", "temp", 10),
        ("水温(0.5m)(0.1℃)", "temp", 5),
        ("水温(A)", "temp", 50),
        ("水位(EL.m)", "level", 50),
        ("水位cm", "level", 0.5),
        ("level_in", "level", 50),
        ("貯水量(×10³m³)", "stored", 50_000),
        ("貯水量(万m3)", "stored", 500_000),
        ("雨量(mm/h)", "rain", 50),
    ],
)
def test_the_unit_in_the_header_is_converted(read, header, point, meant):
    assert readings_of(read(column(header, "50"), map=[f"#2={point}"])[point]) == [meant]


@pytest.mark.parametrize("header", ["flow (psi)", "flow (ML/d)"])
def test_a_unit_that_cannot_be_converted_is_asked_about(read, settling_option, header):
    assert settling_option(column(header, "1")) == "unit"
    assert readings_of(read(column(header, "1"), unit=["flow=L/s"])["flow"]) == [3.6]


@pytest.mark.parametrize("name", ["flag", "quality", "フラグ", "level_cd"])
def test_an_unknown_column_of_flags_sets_quality_only_when_named(read, settling_option, name):
    text = column(f"level\t{name}", "1\t0", "2\t7", "3\t")
    assert readings_of(read(text)["level"]) == [1, 2, 3]
    assert settling_option(text, flag_column=[f"level={name}"], flag=["0=good"]) == "flag"
    assert readings_of(read(text, flag_column=[f"level={name}"], flag=["0=good", "7=bad"])["level"]) == [
        1,
        (2, "bad"),
        3,
    ]
