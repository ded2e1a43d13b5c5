"""A report as a file."""

import importlib

from mizumori.district.reports import Format
from mizumori.text import Language
from mizumori_server.reports.content import Report

# Each format's media type.
FORMATS: dict[Format, str] = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
    "html": "text/html; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
}


def render(report: Report, file_format: Format, language: Language) -> bytes:
    content: bytes = importlib.import_module(f"mizumori_server.reports.formats.as_{file_format}").write(
        report, language
    )
    return content


def file_name(report: Report, file_format: Format) -> str:
    revision = f"_revision{report.revision}" if report.revision else ""
    return f"{report.whole.kind}_{report.whole.first}_{report.whole.last}{revision}.{file_format}"
