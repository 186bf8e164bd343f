"""Rows to tables, figures and pages. Computes nothing."""
