"""Widgets that change the study or its files, a module for each part."""
