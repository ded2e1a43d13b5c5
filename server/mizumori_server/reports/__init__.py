"""Reports: `content` works the figures out, `document` lays them out, `formats` write them, `schedule` issues them."""

from mizumori_server.reports.content import Report, build_report
from mizumori_server.reports.issued import Issued, issued_reports
from mizumori_server.reports.rendering import FORMATS, file_name, render

__all__ = ["FORMATS", "Issued", "Report", "build_report", "file_name", "issued_reports", "render"]
