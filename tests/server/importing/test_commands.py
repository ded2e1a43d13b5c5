import json

import pytest

from tests.support.importing import DISTRICT

TEXT = "日時,水位(cm),temp\n2024/5/13 0:00,150,1\n2024/5/13 24:00,160,x1\nほげ,1,2\n2024/5/14 1:00,170,3\n合計,480,4\n"


@pytest.fixture
def run(mizumori, write_district, tmp_path):
    config = write_district(DISTRICT)
    return lambda command, *more: mizumori(*command.split(), config, *more, "--data", tmp_path / "data")


def test_import_says_what_it_stored_and_skipped_and_export_gives_it_back(run, save):
    imported = run("import", save(TEXT), "--map", "水位=level")
    assert imported.code == 0
    for said in ("level: 3 new", "row 3: in 'temp', the value is not", "row 4: the time", "row 6: a summary row"):
        assert said in imported.out
    assert run("export", "--point", "level", "--from", "2024-05-13", "--to", "2024-05-13").out == (
        "time,point,value,quality,reason,unit\n2024-05-14T00:00:00+09:00,level,1.6,good,,m\n"
    )


def test_a_japanese_map_works_under_an_ascii_locale(run, save):
    argument = "水位=level".encode().decode("ascii", "surrogateescape")
    assert "level: 3 new" in run("import", save(TEXT), "--map", argument).out


def test_a_preview_needs_no_map_and_stores_nothing(run, save):
    assert "#2 'a': 1" in run("import", save("time,a\n2024-05-13 01:00,1\n"), "--preview").out
    assert "temp: 2 new" in run("import", save(TEXT), "--preview").out
    assert run("export").out.count("\n") == 1


def test_an_import_is_listed_shown_and_undone(run, save):
    run("import", save(TEXT))
    second = json.loads(run("import", save("time,temp\n2024-05-13 00:00,7\n"), "--json").out)
    assert (second["id"], second["replaced"], second["replacements"][0]["time"]) == (2, 1, "2024-05-13T00:00:00+09:00")
    assert "1.0 -> 7.0" in run("imports show", 2).out
    assert run("imports show", 2, "--replaced").out.endswith(",temp,1.0,good,,7.0,good,\n")
    assert "1 restored" in run("imports undo", 2).out
    assert [(each["id"], each["state"]) for each in json.loads(run("imports list", "--json").out)["imports"]] == [
        (2, "undone"),
        (1, "stored"),
    ]
    assert ",temp,1.0,good" in run("export").out


def test_an_exported_file_is_marked_as_utf8_and_imports_without_change(run, save, tmp_path):
    run("import", save(TEXT))
    run("export", "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbftime,")
    assert "Nothing changed" in run("import", tmp_path / "out.csv").out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["import", "absent.csv"], "absent.csv: the file cannot be read"),
        (["import", "."], "not a file"),
        (["import", "a.csv", "--map", "level"], "COLUMN=POINT"),
        (["import", "a.csv", "--encoding", "hex"], "not an encoding"),
        (["import", "a.csv", "--timezone", "Tokyo"], "not a time zone"),
        (["import", "a.csv", "--date-order", "dym"], "ymd, dmy, mdy"),
        (["export", "--point", "levle"], "Did you mean 'level'"),
        (["imports undo", 9], "no import 9"),
    ],
)
def test_a_mistake_is_one_message(run, tmp_path, arguments, said):
    (tmp_path / "data").mkdir()
    outcome = run(*arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert said in outcome.err
