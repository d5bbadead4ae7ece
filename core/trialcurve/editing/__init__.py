"""Edits of a study. Each is a pure function from a study to a study."""
