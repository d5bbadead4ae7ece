"""The methods section of a report: only what that report used."""

from collections.abc import Collection

from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import subgroups
from trialcurve.model.survival_tests import MaxCombo
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study

REFERENCES = {
    "fleming": "Fleming TR, Harrington DP. Counting Processes and Survival Analysis. Wiley; 1991.",
    "ristl": (
        "Ristl R, Ballarini NM, Götte H, Schüler A, Posch M, König F. Delayed treatment effects, "
        "treatment switching and heterogeneous patient populations: how to design and analyze RCTs "
        "in oncology. Pharm Stat. 2021;20:129-145."
    ),
    "magirr": "Magirr D, Burman CF. Modestly weighted logrank tests. Stat Med. 2019;38:3782-3790.",
    "tian": (
        "Tian L, Zhao L, Wei LJ. Predicting the restricted mean event time with the subject's "
        "baseline covariates in survival analysis. Biostatistics. 2014;15:222-233."
    ),
    "lan": (
        "Lan KKG, DeMets DL. Discrete sequential boundaries for clinical trials. Biometrika. "
        "1983;70:659-663."
    ),
    "grambsch": (
        "Grambsch PM, Therneau TM. Proportional hazards tests and diagnostics based on weighted "
        "residuals. Biometrika. 1994;81:515-526."
    ),
    "parameters": (
        "Ristl R, Götte H, Schüler A, Posch M, König F. Simultaneous inference procedures for the "
        "comparison of multiple characteristics of two survival functions. Stat Methods Med Res. "
        "2024;33:589-610."
    ),
    "gestate": (
        "Bell J. gestate: generalised survival trial assessment tool environment. R package "
        "1.6.0; 2023."
    ),
}

_ANALYTIC = (
    "Expected events and each test's expected z come from integrating the expected numbers at risk "
    "over patient time {gestate}. Power uses the large-sample variance of z under the assumed "
    "curves, from each patient's influence on the statistic."
)
_SIMULATION = (
    "Each simulated trial draws every patient's entry, event and dropout time, is cut as planned, "
    "and is analysed with every test. A test that cannot be computed counts as no rejection. Monte "
    "Carlo intervals are exact binomial ones."
)
_FITS = (
    "Curves are fitted to the pooled arms by maximum likelihood, or by weighted least squares on a "
    "life table. Bands use the delta method on the log cumulative hazard."
)
_BY_TOPIC = {
    **dict.fromkeys(
        ("trajectory", "t_star", "design", "sample_size", "trade_off", "scenarios", "sweep"),
        _ANALYTIC,
    ),
    **dict.fromkeys(("simulation", "type_one_error", "confirmation"), _SIMULATION),
    "analysis": (
        "Survival is estimated by Kaplan-Meier, with Greenwood's variance and log-log intervals. "
        "Proportional hazards are tested on the Schoenfeld residuals {grambsch}."
    ),
    "fits": _FITS,
    "prediction": (
        f"{_FITS} Analytic prediction gives expected counts with beta-binomial intervals "
        f"{{gestate}}. Prediction by simulation draws a model and its parameters, continues each "
        "ongoing patient from their last contact, and recruits the rest."
    ),
    "conditional_power": (
        "Conditional power is the share of simulated continuations of the interim data that "
        "reject. "
        "Ongoing patients are drawn given the time they have already survived {ristl}."
    ),
}
_WEIGHTED = (
    "Weighted log-rank tests sum observed minus expected events with the hypergeometric variance; "
    "Fleming-Harrington weights use the pooled Kaplan-Meier estimate just before each event "
    "{fleming}."
)
_BY_TEST = {
    **dict.fromkeys(("logrank", "fleming_harrington", "step", "custom"), _WEIGHTED),
    "modest": (
        "The modestly weighted test weights each event by 1 over pooled survival, up to a cap "
        "{magirr}."
    ),
    "maxcombo": (
        "MaxCombo refers the largest of its statistics to their joint normal distribution {ristl}."
    ),
    "rmst": (
        "RMST is the area under the Kaplan-Meier curve; with strata it is adjusted by weighted "
        "regression {tian}."
    ),
    "landmark": "The landmark test compares Kaplan-Meier estimates with Greenwood's variance.",
    "cox": "The Cox model is tested by Wald's statistic.",
}
_WITHOUT_TESTS = {"population", "states", "fits", "prediction"}


class _Citations(dict[str, str]):
    def __missing__(self, key: str) -> str:
        self[key] = f"[{len(self) + 1}]"
        return self[key]


def methods(study: Study, topics: Collection[str]) -> tuple[list[str], list[str]]:
    """Paragraphs, and the numbered references that they cite."""
    paragraphs = [_BY_TOPIC[topic] for topic in topics if topic in _BY_TOPIC]
    if set(topics) - {"analysis", "fits", "prediction"}:
        groups = [group.curve for curve in arm_curves(study) for group in subgroups(curve)]
        progression = " The illness-death model {ristl} is solved in closed form." * any(
            isinstance(c, IllnessDeath) for c in groups
        )
        paragraphs.insert(
            0, f"Survival curves are evaluated exactly, in continuous time.{progression}"
        )
    if set(topics) - _WITHOUT_TESTS:
        tests = [
            *study.tests,
            *(part for t in study.tests if isinstance(t, MaxCombo) for part in t.tests),
        ]
        paragraphs.append(" ".join(dict.fromkeys(_BY_TEST.get(test.type, "") for test in tests)))
        if study.looks and set(topics) - _WITHOUT_TESTS - {"analysis"}:
            paragraphs.append(
                "Interim bounds spend alpha {lan} by each test's own information; MaxCombo spends "
                "by its "
                "share of events, over the joint distribution of weights and looks. Futility is "
                "non-binding."
            )
    if "analysis" in topics and study.parameters:
        paragraphs.append(
            "Parameters are estimated from Nelson-Aalen curves and adjusted through their joint "
            "normal distribution {parameters}."
        )
    cited = _Citations()
    texts = [paragraph.format_map(cited) for paragraph in dict.fromkeys(paragraphs)]
    return texts, [f"{number} {REFERENCES[key]}" for key, number in cited.items()]
