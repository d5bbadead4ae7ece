"""Faults of trialcurve itself."""

import logging
import traceback


def log_fault(error: Exception) -> None:
    """An exception's message may quote a patient's row, so only its place is logged."""
    place = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("trialcurve").error("%s\n%s", type(error).__name__, place)
