"""Everything that simulates trials or reads them."""

from trialcurve.comparison.assurance import assurance
from trialcurve.comparison.scenarios import compare_scenarios
from trialcurve.comparison.sweep import sweep
from trialcurve.comparison.switching import switching_effect
from trialcurve.forecasting.models import fit_curves
from trialcurve.forecasting.published import rebuild_patients
from trialcurve.monitoring.analyse import analyse
from trialcurve.monitoring.conditional import conditional_power
from trialcurve.monitoring.monitor import monitor
from trialcurve.monitoring.observed_harm import rule_out_harm
from trialcurve.monitoring.predict import predict
from trialcurve.simulation.patients import simulated_patients
from trialcurve.simulation.run import simulate
from trialcurve.topics.writing import write_report
from trialcurve.tracing.whole import trace_picture
