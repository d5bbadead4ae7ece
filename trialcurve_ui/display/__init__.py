"""Sections, tables, plots, messages and progress on a page."""
