"""The study as one value: its validation, its file and link, and what can be varied in it."""
