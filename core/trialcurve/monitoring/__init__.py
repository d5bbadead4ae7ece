"""Curve fitting, event prediction and conditional power."""
