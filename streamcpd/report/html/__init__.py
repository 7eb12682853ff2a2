"""One self-contained page of series, changes and evidence."""

from streamcpd.report.html.page import asset, check_writable, write_report

__all__ = ["asset", "check_writable", "write_report"]
