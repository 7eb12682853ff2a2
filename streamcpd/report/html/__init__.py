"""One self-contained page of series, changes and evidence."""

from streamcpd.report.destination import check_writable
from streamcpd.report.html.page import asset, write_report

__all__ = ["asset", "check_writable", "write_report"]
