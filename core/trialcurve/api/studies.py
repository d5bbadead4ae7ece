"""Studies and curves, which need neither pandas nor the compiler."""

from trialcurve.errors import InputError
from trialcurve.model.curve import Curve
from trialcurve.study.examples import example_study
from trialcurve.study.file import edit_study, load_study, parse_curve, parse_study, save_study
from trialcurve.study.inputs import convert_study
from trialcurve.study.pinning import pin_design
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study
