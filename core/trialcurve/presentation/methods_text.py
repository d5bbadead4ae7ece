"""The methods section of a report: only what that report used."""

from collections.abc import Sequence

from trialcurve.methods.references import RISTL, Passage
from trialcurve.model.clinical import Medians
from trialcurve.model.curve import subgroups
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study

_LAN = (
    "Lan KKG, DeMets DL. Discrete sequential boundaries for clinical trials. Biometrika. "
    "1983;70:659-663."
)
_JENNISON = (
    "Jennison C, Turnbull BW. Group Sequential Methods with Applications to Clinical Trials. "
    "Chapman and Hall/CRC; 2000."
)
_MAURER = (
    "Maurer W, Bretz F. Multiple testing in group sequential trials using graphical approaches. "
    "Stat Biopharm Res. 2013;5:311-320."
)
_FLEMING = (
    "Fleming TR, Hampson LV, Bharani-Dharan B, et al. Monitoring overall survival in pivotal "
    "trials in indolent cancers. Stat Biopharm Res. 2024. doi:10.1080/19466315.2024.2365648."
)
_FLEISCHER = (
    "Fleischer F, Gaschler-Markefski B, Bluhmki E. A statistical model for the dependence between "
    "progression-free survival and overall survival. Stat Med. 2009;28:2669-2686."
)
_GRAMBSCH = (
    "Grambsch PM, Therneau TM. Proportional hazards tests and diagnostics based on weighted "
    "residuals. Biometrika. 1994;81:515-526."
)
_RISTL_PARAMETERS = (
    "Ristl R, Götte H, Schüler A, Posch M, König F. Simultaneous inference procedures for the "
    "comparison of multiple characteristics of two survival functions. Stat Methods Med Res. "
    "2024;33:589-610."
)
_GESTATE = (
    "Bell J. gestate: generalised survival trial assessment tool environment. R package "
    "1.6.0; 2023."
)

ANALYTIC = Passage(
    "Expected events and each test's expected z come from integrating the expected numbers at risk "
    "over patient time {}. Power uses the large-sample variance of z under the assumed curves, "
    "from each patient's influence on the statistic.",
    (_GESTATE,),
)
SIMULATION = Passage(
    "Each simulated trial draws every patient's entry, event and dropout time, is cut as planned, "
    "and is analysed with every test. A test that cannot be computed counts as no rejection. Monte "
    "Carlo intervals are exact binomial ones."
)
CHECK = Passage(
    "A design is simulated with its planned bounds, under its assumptions and on the edge of each "
    "test's null hypothesis. The simulated power leads where it differs from the analytic one by "
    "more than a point and two standard errors, or where the type I error is three standard errors "
    "above alpha."
)
ASSURANCE = Passage(
    "Assurance is the analytic power averaged over independent priors, at fixed quasi-random "
    "draws. The cut rules, bounds and margins stay as planned while the truth varies."
)
NEVER_BETTER = Passage(
    "Each test's rejections are maximised over a family of curves with early harm, whose survival "
    "later catches up with the control's but never passes it."
)
MONITORING = Passage(
    "Alpha is spent {} as the plan spends it, at each look's actual events, with correlations from "
    "each look's information. A bound that was used never changes, and the final look spends what "
    "is left. Repeated p-values and intervals hold at every look; inference after the trial uses "
    "the stagewise ordering {}.",
    (_LAN, _JENNISON),
)
ANALYSIS = Passage(
    "Survival is estimated by Kaplan-Meier, with Greenwood's variance and log-log intervals. "
    "Proportional hazards are tested on the Schoenfeld residuals {}. Medians have "
    "Brookmeyer-Crowley intervals, and follow-up is by reverse Kaplan-Meier. A subgroup's hazard "
    "ratio is from an unstratified Cox model, and a factor's interaction with the arm is tested by "
    "the likelihood ratio, with a baseline hazard for each level.",
    (_GRAMBSCH,),
)
FITS = Passage(
    "Curves are fitted to the pooled arms by maximum likelihood, or by weighted least squares on a "
    "life table. Bands use the delta method on the log cumulative hazard. The families include "
    "mixture cure models and a cubic spline for the log hazard."
)
PREDICTION = Passage(
    "Analytic prediction gives expected counts with beta-binomial intervals {}. Prediction by "
    "simulation draws a model by its AIC weight, then its parameters, continues each ongoing "
    "patient, and recruits the rest. Where events are known sooner than visits, survivors count as "
    "event-free up to the data cut-off. With a reporting delay, the likelihood and the futures "
    "allow for events that are not yet reported. An average over models also multiplies the late "
    "hazard by a lognormal factor, as no model is known to hold where the data thins out.",
    (_GESTATE,),
)
CONDITIONAL_POWER = Passage(
    "Conditional power is the share of simulated continuations of the interim data that reject. "
    "Ongoing patients are drawn given the time they have already survived {}.",
    (RISTL,),
)
_LOOKS = Passage(
    "Interim bounds spend alpha {} over the joint distribution of a test's statistics at all "
    "looks, which for MaxCombo includes its weights. Futility is non-binding.",
    (_LAN,),
)
_ENDPOINTS = Passage(
    "Each patient's PFS and OS come from one course through the illness-death model, so the "
    "correlation of the tests follows from each patient's influence on them and is not assumed. "
    "Alpha passes between the endpoints as in Maurer and Bretz {}.",
    (_MAURER,),
)
HARM = Passage(
    "Thresholds for the hazard ratio of death take its logarithm to be normal, with variance "
    "1/(deaths × P × (1 − P)) for an experimental share P {}. The chance of passing under the "
    "assumed curves uses the large-sample distribution of the Cox estimate under those curves.",
    (_FLEMING,),
)
_PARAMETERS = Passage(
    "Parameters are estimated from Nelson-Aalen curves and adjusted through their joint normal "
    "distribution {}.",
    (_RISTL_PARAMETERS,),
)


def _curves(study: Study) -> list[Passage]:
    passages = [Passage("Survival curves are evaluated exactly, in continuous time.")]
    groups = [group.curve for curve in arm_curves(study, "os") for group in subgroups(curve)]
    if any(isinstance(curve, IllnessDeath) for curve in groups):
        passages.append(Passage("The illness-death model {} is solved in closed form.", (RISTL,)))
    if study.control and isinstance(study.control.events, Medians):
        passages.append(Passage("Its rates are solved from median PFS and OS {}.", (_FLEISCHER,)))
    return passages


def methods(study: Study, own: Sequence[Passage], used: set[str]) -> tuple[list[str], list[str]]:
    """Paragraphs, and the numbered references that they cite.

    `own` are the topics' passages, and `used` the keys of the study that their results rest on.
    """
    paragraphs = [[passage] for passage in dict.fromkeys(own)]
    if "control" in used and study.population:
        paragraphs.insert(0, _curves(study))
    if "tests" in used:
        paragraphs.append(list(dict.fromkeys(p for test in study.tests for p in test.passages())))
    if "looks" in used and study.has_interim_looks:
        paragraphs.append([_LOOKS])
    if "endpoints" in used and len(study.tested) > 1:
        paragraphs.append([_ENDPOINTS])
    if "parameters" in used and study.parameters:
        paragraphs.append([_PARAMETERS])
    sources = dict.fromkeys(s for paragraph in paragraphs for p in paragraph for s in p.sources)
    marks = {source: f"[{number}]" for number, source in enumerate(sources, start=1)}
    texts = [
        " ".join(p.text.format(*(marks[source] for source in p.sources)) for p in paragraph)
        for paragraph in paragraphs
    ]
    return texts, [f"{mark} {source}" for source, mark in marks.items()]
