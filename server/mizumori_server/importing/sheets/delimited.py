"""CSV, TSV and other text files."""

import codecs
import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path

from mizumori.district.imports import SEPARATORS, Options
from mizumori_server.importing.errors import Refused, Where
from mizumori_server.importing.sheets.encoding import find_encoding, undecodable
from mizumori_server.importing.sheets.sheet import MOST_COLUMNS, Row, Sheet

MOST_LINE_LENGTH = 100_000
_SAMPLE_LINES = 300
_NAMES = {separator: name for name, separator in SEPARATORS.items()}
# A comma may be a decimal comma and a space may be inside a time, so those two are tried last.
_LIKELIEST_FIRST = "\t;|,，、 "
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A unit in brackets belongs to the name before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[（][^\s)\]）]*[)\]）])?)')
_SWALLOWED_ROW = re.compile(r"[\r\n].*\d[-/.:]\d\d?[-/.:]\d")


class DelimitedSheet(Sheet):
    def __init__(self, path: Path, where: Where, encoding: str, separator: str) -> None:
        self._path, self._encoding, self._separator = path, encoding, separator
        self.where, self.separator = where, separator
        self.form = f"{encoding}, {_NAMES.get(separator, separator)}"

    def lines(self) -> Generator[str, None, None]:
        size = max(self._path.stat().st_size, 1)
        encoding = "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        with self._path.open("rb") as raw, io.TextIOWrapper(raw, encoding, newline="") as file:
            try:
                for number, line in enumerate(iter(partial(file.readline, MOST_LINE_LENGTH + 1), ""), 1):
                    if len(line) > MOST_LINE_LENGTH:
                        raise Refused(
                            self.where.at(number),
                            f"the line is longer than {MOST_LINE_LENGTH:,} characters, the limit. Check the file.",
                            f"1行の長さが上限（{MOST_LINE_LENGTH:,}文字）を超えています。ファイルを確認してください。",
                        )
                    if not number % 1024:
                        self.done = raw.tell() / size
                    if line[-1] not in "\r\n":
                        self.unfinished_row = number
                    yield line
            except UnicodeError:
                raise undecodable(self.where.at(self._undecodable_line()), self._encoding) from None

    def rows(self) -> Generator[Row, None, None]:
        with closing(self.lines()) as lines:
            for row in _split_at_spaces(lines) if self._separator == " " else self._split(lines):
                if len(row[1]) > MOST_COLUMNS and any(row[1][MOST_COLUMNS:]):
                    raise self.too_wide(row[0])
                yield row

    def _split(self, lines: Iterable[str]) -> Iterator[Row]:
        reader, number = csv.reader(lines, delimiter=self._separator, skipinitialspace=True), 1
        try:
            for cells in reader:
                if reader.line_num > number and any(map(self._holds_rows, cells)):
                    raise self._open_quote(number)
                yield number, cells
                number = reader.line_num + 1
        except csv.Error:
            raise self._open_quote(number) from None

    def _holds_rows(self, cell: str) -> bool:
        """A note may run over several lines, but not over lines of readings."""
        later_lines = cell.splitlines()[1:]
        return any(self._separator in line for line in later_lines) and (
            bool(_SWALLOWED_ROW.search(cell)) or len(later_lines) > _SAMPLE_LINES or cell.endswith("\n")
        )

    def _open_quote(self, number: int) -> Refused:
        return Refused(
            self.where.at(number),
            'a quotation mark (") is never closed, and hides the rows after it. Close or remove it.',
            '引用符（"）が閉じられておらず、以降の行を読めません。閉じるか削除してください。',
        )

    def _undecodable_line(self) -> int:
        """Text is decoded a block at a time, so the failure itself does not tell the line."""
        decoder, number = codecs.getincrementaldecoder(self._encoding)(), 1
        with self._path.open("rb") as file:
            try:
                for line in iter(lambda: file.readline(MOST_LINE_LENGTH), b""):
                    number += decoder.decode(line).count("\n")
            except UnicodeError:
                pass
        return number


def _split_at_spaces(lines: Iterable[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]


def ways_to_split(path: Path, where: Where, options: Options) -> list[Sheet]:
    """The file under each separator that it might have, likeliest first."""
    encoding = options.encoding or find_encoding(path, where)
    with closing(DelimitedSheet(path, where, encoding, ",").lines()) as lines:
        sample = list(islice(lines, _SAMPLE_LINES))
    declared = _DECLARED.fullmatch(sample[0]) if sample else None
    if chosen := options.separator or (declared and declared[1].strip('"')):
        return [DelimitedSheet(path, where, encoding, chosen)]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in sample if re.search(r"\d", line) and line[0] != "#"]
    unquoted = unquoted or sample
    counts = {each: sum(each in line for line in unquoted) for each in _LIKELIEST_FIRST}
    most = max(counts.values())
    common_first = sorted(_LIKELIEST_FIRST, key=lambda each: counts[each] * 2 < most or each == " ")
    likely = [each for each in common_first if counts[each]] if most else [","]
    return [DelimitedSheet(path, where, encoding, each) for each in likely]
