"""Size limits. A host changes one with the environment variable ``TRIALCURVE_MAX_<NAME>``."""

import os

from trialcurve.errors import InputError, KeyPath

DEFAULTS = {
    "patients": 200_000,
    "trials": 5_000_000,
    "simulated_patients": 20_000_000_000,
    "periods": 120,
    "subgroups": 24,
    "nesting": 4,
    "detail": 60_000,
    "tests": 16,
    "parameters": 16,
    "scenarios": 24,
    "pins": 6,
    "ranges": 8,
    "covariates": 20,
    "factors": 30,
    "levels": 200,
    "picture_pixels": 25_000_000,
    "times": 5_000,
    "sweep_points": 2_500,
    "study_kb": 1_000,
    "upload_mb": 50,
    "unpacked_mb": 400,
    "rows": 1_000_000,
    "cells": 30_000_000,
    "r_values": 1_500_000,
}
MEGABYTE = 1024 * 1024


def host_setting(variable: str) -> int | None:
    """The whole number in an environment variable, if that is set."""
    text = os.environ.get(variable)
    if text is None:
        return None
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"The host's setting {variable} must be a whole number, not '{text}'.")
    return int(text)


def limit(name: str) -> int:
    return host_setting(f"TRIALCURVE_MAX_{name.upper()}") or DEFAULTS[name]


def check_limit(name: str, amount: float, what: str = "", path: KeyPath = ()) -> None:
    """Refuse an amount above the named limit."""
    most = limit(name)
    if amount > most:
        shown = f"{amount:,.0f}" if amount >= most + 1 else f"{amount:,.2f}"
        raise InputError(
            f"{shown} {what or name} is more than this installation's limit of {most:,}.", path
        )
