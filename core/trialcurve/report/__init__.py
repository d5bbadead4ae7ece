"""Sections and figures on the screen, in a terminal and in files. It knows no topic."""
