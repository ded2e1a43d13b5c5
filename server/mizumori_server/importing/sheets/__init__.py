"""Files as grids of text. A file's kind is told from its content, never from its name."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mizumori.district.imports import Options
from mizumori_server.importing.errors import NoReadings, Refused, Where, listed
from mizumori_server.importing.sheets.delimited import ways_to_split
from mizumori_server.importing.sheets.sheet import MB, MOST_FILE_BYTES, Row, Sheet

__all__ = ["ZIP", "Row", "Sheet", "open_sheets", "require_importable"]

ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def require_importable(path: Path, where: Where) -> bytes:
    """The file's first bytes."""
    try:
        facts = path.stat()
        if not stat.S_ISREG(facts.st_mode):
            raise Refused(where, "this is not a file. Name the files themselves.", "ファイルを指定してください。")
        with path.open("rb") as file:
            beginning = file.read(len(ZIP))
    except OSError as error:
        raise Refused(
            where,
            f"the file cannot be read ({error.strerror}). Check its name and permissions.",
            f"ファイルを開けません（{error.strerror}）。名前とアクセス権を確認してください。",
        ) from None
    if facts.st_size > MOST_FILE_BYTES:
        raise Refused(
            where,
            f"the file is larger than {MOST_FILE_BYTES // MB:,} MB, which is the limit. Split it.",
            f"ファイルの大きさが上限（{MOST_FILE_BYTES // MB:,} MB）を超えています。分けて取り込んでください。",
        )
    return beginning


@contextmanager
def open_sheets(path: Path, where: Where, options: Options) -> Iterator[list[list[Sheet]]]:
    """For each sheet of the file, the ways in which it might be read, likeliest first."""
    beginning = require_importable(path, where)
    if not beginning:
        raise NoReadings(where, "the file is empty. Export it again.", "ファイルが空です。書き出し直してください。")
    if beginning == _OLD_OFFICE:
        raise Refused(
            where,
            "this is an old (xls) or password-protected workbook. Save it as xlsx or CSV, without a password.",
            "古い形式（xls）かパスワード付きのブックです。パスワードなしの xlsx か CSV で保存してください。",
        )
    if beginning != ZIP:
        yield [ways_to_split(path, where, options)]
        return
    # Importing openpyxl takes longer than reading most text files.
    from mizumori_server.importing.sheets.workbook import workbook_sheets

    with workbook_sheets(path, where) as sheets:
        names = [sheet.where.sheet or "" for sheet in sheets]
        if unknown := [name for name in options.sheet if name not in names]:
            raise Refused(
                where,
                f"there is no sheet {listed(unknown)}. Give --sheet one of {listed(names)}.",
                f"シート {listed(unknown)} がありません。--sheet には {listed(names)} のどれかを指定してください。",
            )
        yield [[sheet] for sheet in sheets if not options.sheet or sheet.where.sheet in options.sheet]
