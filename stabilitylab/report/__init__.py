"""Rows to tables, figures and pages. Computes nothing."""

from stabilitylab.report.terminal import summary, text_table
from stabilitylab.report.writing import check_folder, write_figure, write_index, write_study

__all__ = ["check_folder", "summary", "text_table", "write_figure", "write_index", "write_study"]
