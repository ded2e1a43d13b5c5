import pytest

from mizumori.errors import UserError
from mizumori_server import importing
from tests.support.importing import by_time, readings_of, times_of

ROWS = "2024-05-13 01:00,12.5,150\n2024-05-13 02:00,13.5,160\n"
MLIT = "水系名,試験川\n河川名,試験川\n観測所名,試験\n観測所記号,300000000000000\n#\n"


@pytest.mark.parametrize(
    "text",
    [
        f"time,temp,level (cm)\n{ROWS}",
        f"Pond 1, spring\n\nExported,2024-06-01 10:00\nSerial,1234\nTime,local\n\ntime,temp,level [cm]\n{ROWS}",
        f"Station,Date,Rows\nA,2024-06-01,2\n\ntime,temp,level（ｃｍ）\n{ROWS}",
        f"time,temp,level\n,℃,cm\n{ROWS}",
        f",Pond 1,\ntime,temp,level(cm)\n{ROWS}",
        f"単位:cm\ntime,TEMP ,第１ため池水位\n{ROWS}",
        f"# logger 7\n# time,temp,level (cm)\n{ROWS}# end\n",
        f"time,temp,level (cm),\n\n{ROWS},,,\n  \n合計,26,310\n平均,13,155\n,13,155\n\x1a",
        f"LEVEL\nUNIT: cm\nTEMP\nUNIT: °C\ntime,TEMP,LEVEL\n{ROWS}",
        "level (cm),time,temp\n160,2024-05-13 02:00,13.5\n150,2024-05-13 01:00,12.5",
        "time,temp,level (cm)\n2024-05-13 01:00,12.5,150\ntime,temp,level (cm)\n2024-05-13 02:00,13.5,160,cleaned\n",
        'time,temp,"level\n(cm)",note\n2024-05-13 01:00,12.5,150,"rain,\nwind"\n2024-05-13 02:00,13.5,160,a;b\n',
        "sep=;\ntime;temp;level (cm)\n2024-05-13 01:00;12,5;150\n2024-05-13 02:00;13,5;160\n",
        "time|temp|level (cm)\n2024-05-13 01:00|12.5|150\n2024-05-13 02:00|13.5|160\n",
        "time    temp  level (cm)\n2024-05-13 01:00  12.5  150\n2024-05-13 02:00  13.5  160\n",
        "date time temp level(cm)\n2024-05-13 01:00 12,5 150\n2024-05-13 02:00 13,5 160\n",
        "time,point,value,unit\n2024-05-13 01:00,temp,12.5,\n2024-05-13 01:00,level,150,cm\n"
        "2024-05-13 02:00,level,1.6,m\n2024-05-13 02:00,temp,56.3,°F\n",
    ],
)
def test_the_table_is_found_however_it_is_laid_out(read, text):
    found = read(text)
    assert by_time(found["temp"]) == {"2024-05-13 01:00": 12.5, "2024-05-13 02:00": 13.5}
    assert readings_of(found["level"]) == [1.5, 1.6]


def test_a_table_without_a_header_is_mapped_by_place(read):
    assert readings_of(read(ROWS, map=["#2=temp"])["temp"]) == [12.5, 13.5]


def test_a_header_of_numbers_is_still_a_header(read):
    assert readings_of(read(f"time,101,102\n{ROWS}", map=["101=temp"])["temp"]) == [12.5, 13.5]


def test_merged_group_headers_tell_like_columns_apart(read, settling_option):
    text = ",上流,,下流,\n日時,水温,水位(cm),水温,水位(cm)\n2024-05-13 01:00,1,2,3,4\n"
    assert settling_option(text, map=["水位=level"]) == "map"
    assert readings_of(read(text, map=["下流 水位=level"])["level"]) == [0.04]


def test_jma_quality_belongs_to_the_value_before_it(read):
    codes = "854210"
    found = read(
        "ダウンロードした時刻：2024/06/01 10:00:00\n\n,,,,東京,東京,東京,東京,東京,東京,東京,東京,東京,東京,東京,東京\n"
        f"年,月,日,時,{'降水量(mm),' * 4}{'風速(m/s),' * 5}気温(℃),気温(℃),気温(℃)\n"
        ",,,,,,,,,,風向,風向,,,,\n,,,,,現象なし情報,品質情報,均質番号,,品質情報,,品質情報,均質番号,,品質情報,均質番号\n"
        + "".join(
            f"2024,5,13,{h},{'' if c == '1' else 0.5},1,{c},1,2,8,北,2,1,{h},8,1\n" for h, c in enumerate(codes, 1)
        ),
        map=["降水量=rain", "気温=temp"],
    )
    assert readings_of(found["rain"]) == [0.5, (0.5, "suspect"), (0.5, "bad"), (0.5, "bad"), None, None]
    assert readings_of(found["temp"]) == [1, 2, 3, 4, 5, 6]


def test_an_mlit_year_table_has_a_column_for_each_day(read, told):
    days = "".join(f",{day}日," for day in range(1, 32))
    february = ",  1.50, ,  1.60,*,-9999.00,$" + ",  1.00, " * 26 + ",,-" * 2
    text = f"日水位年表検索結果\n{MLIT}#月,1日データ,1日フラグ,,,\n{days}\n2004年\n"
    text += f"1月{',  2.00, ' * 31},2.00, \n2月{february}\n"
    level = by_time(read(text, map=["水位=level"])["level"])
    assert (len(level), level["2004-01-02 00:00"], level["2004-03-01 00:00"]) == (60, 2, 1)
    assert [level[f"2004-02-0{day} 00:00"] for day in (2, 3, 4)] == [1.5, (1.6, "suspect"), None]
    assert not any("Skipped" in line for line in told)


def test_an_mlit_list_is_mapped_by_its_title(read):
    text = (
        f"リアルタイム10分水位一覧表\n{MLIT}#日付,時刻,データ,フラグ\n2024/05/13,23:50,1.33,*\n2024/05/13,24:00,0,#\n"
    )
    assert by_time(read(text, map=["水位=level"])["level"]) == {
        "2024-05-13 23:50": (1.33, "suspect"),
        "2024-05-14 00:00": None,
    }


def test_mlit_flags_follow_their_name_when_columns_are_moved(read):
    text = "貯水率属性,流入量,貯水率,時刻,年月日\n-,1,0.0,01:00,2002/6/2\n ,1,96.9,02:00,2002/6/2\n"
    found = read(text, map=["貯水率=share", "流入量=flow"])
    assert (readings_of(found["share"]), readings_of(found["flow"])) == ([None, 96.9], [1, 1])


def test_a_usgs_file_brings_its_zone_unit_and_flags(read):
    rows = [("01:00", "EDT", "10", "A:[91]"), ("01:00", "EST", "20", "P"), ("02:00", "EST", "Ice", "P")]
    flow = read(
        "# Data provided for site 00000000\n#    TS   parameter     Description\n"
        "#    123       00060     Discharge, cubic feet per second\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t123_00060\t123_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        + "".join("USGS\t00000000\t2024-11-03 " + "\t".join(row) + "\n" for row in rows),
        map=["Discharge=flow"],
    )["flow"]
    assert times_of(flow) == ["2024-11-03 14:00", "2024-11-03 15:00", "2024-11-03 16:00"]
    assert readings_of(flow) == [1019.406477312, (2038.812954624, "suspect"), None]


@pytest.mark.parametrize(
    ("labels", "first", "last"),
    [
        ([f"{h}時" for h in range(1, 25)], "2024-05-13 01:00", "2024-05-15 00:00"),
        ([f"{h}" for h in range(24)], "2024-05-13 00:00", "2024-05-14 23:00"),
        ([f"H{h:02}" for h in range(1, 25)], "2024-05-13 01:00", "2024-05-15 00:00"),
        ([f"{h % 24}:00" for h in range(1, 25)], "2024-05-13 01:00", "2024-05-15 00:00"),
        ([f"{h % 24 + 1}時" for h in range(9, 33)], "2024-05-13 10:00", "2024-05-15 09:00"),
    ],
)
def test_a_row_a_day_with_24_columns(read, labels, first, last):
    rows = "".join(f"2024/5/{13 + d},{','.join(str(24 * d + h) for h in range(24))},99\n" for d in range(2))
    level = read(f"水位(cm)\n日付,{','.join(labels)},日平均\n{rows}", map=["水位=level"])["level"]
    assert readings_of(level) == [n / 100 for n in range(48)]
    assert (times_of(level)[0], times_of(level)[-1]) == (first, last)


def test_a_fiscal_year_with_a_column_for_each_month(read):
    months = [f"{(m - 1) % 12 + 1}月" for m in range(4, 16)]
    text = f"令和5年度 雨量\n日,{','.join(months)}\n1,{','.join(map(str, range(12)))}\n計{',1' * 12}\n"
    rain = by_time(read(text, map=["雨量=rain"])["rain"])
    assert (len(rain), rain["2023-04-02 00:00"], rain["2024-03-02 00:00"]) == (12, 0, 11)


def test_rows_of_several_places_are_not_mixed_into_one_point(read, settling_option):
    text = "time,pond,depth\n" + "".join(f"2024-05-13 {h}:00,{p},{n}\n" for h in range(24) for n, p in enumerate("AB"))
    assert settling_option(text, map=["depth=level"]) == "point_column"
    assert readings_of(read(text, point_column="pond", map=["B=level"])["level"]) == [1] * 24


@pytest.mark.parametrize(
    "text", ["日時,値,単位\n2024-05-13 01:00,150,cm\n", "日時,地点,値,単位\n2024-05-13 01:00,A,150,cm\n"]
)
def test_a_column_of_units_counts_when_the_values_are_mapped(read, text):
    assert readings_of(read(text, map=["値=level"])["level"]) == [1.5]


def test_of_two_rows_for_one_time_the_later_value_is_kept_and_the_other_reported(read, told):
    text = "time,temp\n2024-05-13 01:00,1\n2024-05-13 01:00,2\n2024-05-13 01:00,NAN\n"
    assert readings_of(read(text)["temp"]) == [2]
    assert "rows 2, 4: another row has a different value" in told[0]


def test_a_row_whose_cells_have_slipped_is_skipped(read, told):
    text = f"time,temp,level\n{ROWS}2024-05-13 03:00,14,5,170\n2024-05-13 04:00,1"
    assert readings_of(read(text)["temp"]) == [12.5, 13.5]
    assert "rows 4-5: the cells do not line up" in told[0]


@pytest.mark.parametrize(
    ("text", "typed", "said"),
    [
        (f"time,temp,level\n{ROWS}time,level,temp\n{ROWS}", {}, "row 4: a second table"),
        (f'time,temp,level\n2024-05-13 00:00,"1,2\n{ROWS}', {}, "row 2: a quotation mark"),
        (f"time,temp,level\n{ROWS}\nDate,Max\n2024-05-13,2\n", {}, "row 5: a second table"),
        (f"time,temp\n{ROWS}", {}, "row 2: the cells do not line up"),
        (f"time,a,b\n{ROWS}", {}, "no column is named after a point.*'a', 'b'.*--map"),
        (f"time,temp,b\n{ROWS}", {"map": ["c=level"]}, "no column is called 'c'"),
        (f"time,a,b\n{ROWS}", {"map": ["a=levle"]}, "Did you mean 'level'"),
        (f"time,a,b\n{ROWS}", {"map": ["a=level", "b=level"]}, "#2, #3 all go to 'level'"),
        (f"time,temp,level\n{ROWS}?,1,2\n", {"strict": True}, "row 4: the time cannot be read"),
        ("time,temp\n", {}, "no rows below the header"),
        ("depth,temp\n1.5,12\n2.5,11\n", {}, "no column of dates or times"),
        ("", {}, "empty"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(read, text, typed, said):
    with pytest.raises(UserError, match=said) as refused:
        read(text, **typed)
    assert not refused.value.text.ja.isascii()


def test_a_preview_lists_columns_that_have_no_point_yet(district, save):
    (table,) = importing.preview(district, [save(f"time,temp,水位(cm)\n{ROWS}")], importing.Options(), ["upload.csv"])
    assert (table.file, table.first_times) == ("upload.csv", ["2024-05-13 01:00:00", "2024-05-13 02:00:00"])
    assert [(each.name, each.key, each.unit, each.point, each.samples) for each in table.columns] == [
        ("temp", "#2", None, "temp", ["12.5", "13.5"]),
        ("水位(cm)", "#3", "cm", None, ["150", "160"]),
    ]
