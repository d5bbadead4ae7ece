"""Analytic planning, which needs no compiler."""

from trialcurve.planning.curves import curves
from trialcurve.planning.design import design
from trialcurve.planning.trade_off import trade_off
from trialcurve.planning.trajectory import power_by_t_star, trajectory

__all__ = ["curves", "design", "power_by_t_star", "trade_off", "trajectory"]
