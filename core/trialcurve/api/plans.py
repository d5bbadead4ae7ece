"""Analytic planning, which needs no compiler."""

from trialcurve.planning.curves import curves
from trialcurve.planning.trade_off import trade_off
from trialcurve.planning.trajectory import power_by_t_star, trajectory
from trialcurve.sizing.comparison import compare_designs
from trialcurve.sizing.sized import design
from trialcurve.sizing.synopsis import new_study
