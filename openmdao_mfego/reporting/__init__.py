"""The HTML report, and its plots one by one."""

from openmdao_mfego._reporting.page import write_report

__all__ = ["write_report"]
