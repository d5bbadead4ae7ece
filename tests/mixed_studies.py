"""Seeded studies that mix features, with values that a real protocol could have."""

import math
import random

UNITS_PER_MONTH = {"months": 1, "days": 365.25 / 12, "weeks": 365.25 / 84, "years": 1 / 12}
STRATUM_NAMES = ("Fit", "Frail")


def mixed_study(seed, endpoint_count=None):
    """A study as a user would type it. About a third have two endpoints, unless a count is set."""
    return _Writer(seed, endpoint_count).study()


class _Writer:
    def __init__(self, seed, endpoint_count):
        self.random = random.Random(seed)
        self.unit = self.pick(*["months"] * 5, "days", "weeks", "years")
        self.has_two_endpoints = (endpoint_count or self.pick(1, 1, 2)) == 2
        self.has_progression = self.has_two_endpoints or self.chance(0.25)
        self.patients = self.pick(160, 240, 300, 420)
        self.events = round(self.patients * self.pick(0.45, 0.55, 0.62))
        self.median = self.pick(10, 12, 15, 18)

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, share):
        return self.random.random() < share

    def some(self, share, **keys):
        """Keep each key with this chance."""
        return {key: value for key, value in keys.items() if self.chance(share)}

    def time(self, months):
        return round(months * UNITS_PER_MONTH[self.unit], 4)

    def times(self, *months):
        return [self.time(each) for each in months]

    def rate(self, median):
        return float(f"{math.log(2) / self.time(median):.4g}")

    def exponential(self, median):
        return {"type": "exponential", "rate": self.rate(median)}

    def study(self):
        study = {"format": 1, "time_unit": self.unit, **self.arms()}
        study |= {"recruitment": self.recruitment(), "cutoff": self.cutoff()}
        study |= self.some(
            0.22,
            allocation_ratio=self.pick(2, 2, 1.5, 0.5),
            randomisation=self.pick("fixed", "simple"),
            max_follow_up=self.time(3.5 * self.median),
            alpha=self.pick(0.05, 0.01, 0.1),
            margin=self.pick(1.3, 1.15, 0.95),
            target_power=0.8,
            start_date="2027-03-01",
            costs={"per_patient": 50, "per_time": 300 / self.time(1)},
        )
        study["tests"] = self.tests(is_stratified="strata" in study)
        if self.chance(0.85 if self.has_two_endpoints else 0.7):
            study["looks"] = self.looks(study.get("alpha", 0.025))
        if self.has_two_endpoints:
            study["endpoints"] = self.endpoints(study)
        elif self.has_progression and self.chance(0.4):
            study["endpoints"] = {"pfs": {}}
            study["cutoff"]["endpoint"] = "pfs"
        study["times"] = self.times(3, 9, 18, 30)
        study["simulation"] = {"trials": 200, "seed": self.random.randrange(1000)}
        study["solve"] = self.solve(study)
        return study | self.questions(study) | self.reading(study)

    def survival_curve(self, median):
        scale = self.time(median)
        return self.pick(
            self.exponential(median),
            self.exponential(median),
            {"type": "weibull", "scale": 1.3 * scale, "shape": self.pick(0.8, 1.4)},
            {"type": "lognormal", "mu": round(math.log(scale), 3), "sigma": 0.9},
            {"type": "loglogistic", "scale": scale, "shape": 1.8},
            {"type": "gompertz", "theta": self.rate(median), "eta": 0.7},
            {"type": "generalised_gamma", "theta": scale / 2, "eta": 2, "rho": 0.9},
            {
                "type": self.pick("piecewise", "spline"),
                "starts": self.times(0, 4, 12),
                "rates": [self.rate(median * factor) for factor in (1.5, 0.7, 1)],
            },
            _with_cure(0.15, self.exponential(0.75 * median)),
        )

    def progression_curve(self, median):
        medians = {"type": "medians", "pfs": self.time(0.45 * median), "os": self.time(median)}
        rates = {
            "type": "illness_death",
            "starts": [0],
            "death_rates": [self.rate(2.5 * median)],
            "progression_rates": [self.rate(0.5 * median)],
            "death_rates_after": [self.rate(0.6 * median)],
            "clock": self.pick("randomisation", "progression"),
        }
        cure = _with_cure(0.1, rates)
        return self.pick(medians, medians, medians | {"deaths_first": 0.15}, rates, rates, cure)

    def arms(self):
        curve = self.progression_curve if self.has_progression else self.survival_curve
        ratio = self.pick(0.55, 0.62, 0.7)
        delay = self.time(self.pick(2, 4))
        if self.has_progression:
            ratios = {"type": "endpoint_ratios", "pfs": ratio, "os": round(ratio + 0.05, 2)}
            effects = [ratios, ratios, ratios | {"delay": delay}]
        else:
            effects = [
                {"type": "hazard_ratio", "starts": [0], "ratios": [ratio]},
                {"type": "hazard_ratio", "starts": [0, delay], "ratios": [1, ratio]},
                {"type": "hazard_ratio", "starts": [0, delay], "ratios": [1.3, ratio]},
            ]
        arms = {
            "control": {"events": curve(self.median)},
            "experimental": {"events": self.pick(*effects, curve(self.median / ratio))},
        }
        if self.chance(0.6):
            arms["control"]["dropout"] = self.exponential(200)
            arms["experimental"]["dropout"] = self.exponential(self.pick(200, 120))
        if self.chance(0.25):
            frail = {"control": {"events": curve(0.6 * self.median)}}
            arms["strata"] = [
                {"name": STRATUM_NAMES[0], "share": 0.6},
                {"name": STRATUM_NAMES[1], "share": 0.4, **frail},
            ]
        if self.has_progression and self.chance(0.4):
            arms["switching"] = {"share": 0.3, **self.some(0.6, hazard_ratio=0.7)}
        return arms

    def recruitment(self):
        duration = self.time(self.pick(9, 12, 18))
        pace = self.patients / duration
        linear = {"type": "linear", "patients": self.patients, "duration": duration}
        return self.pick(
            *[linear] * 4,
            linear | {"type": "power", "power": 1.7},
            {"type": "piecewise", "durations": [duration / 2] * 2, "rates": [pace / 2, 1.5 * pace]},
            {"type": "poisson", "rate": pace, "duration": duration},
            {"type": "instant", "patients": self.patients},
        )

    def cutoff(self):
        by_events = {"events": self.events}
        return self.pick(
            *[by_events] * 5,
            {"time": self.time(2 * self.median + 6)},
            by_events | {"time": self.time(1.4 * self.median + 6)},
            by_events | {"min_follow_up": self.time(self.median)},
            by_events | {"min_time": self.time(self.median + 8)},
            by_events | {"min_gap": self.time(5)},
        )

    def tests(self, is_stratified):
        late = {"type": "fleming_harrington", "rho": 0, "gamma": 1}
        pooling = self.some(0.5, pooling="size") if is_stratified else {}
        kinds = [
            {"type": "logrank"},
            late | self.some(0.4, rho=1),
            {"type": "modest", **self.pick({"t_star": self.time(8)}, {"s_star": 0.5})},
            {"type": "step", "delay": self.time(2)},
            {"type": "maxcombo", "tests": [{"type": "logrank"}, late]},
            {"type": "rmst", "time": self.time(10), **pooling},
            {"type": "landmark", "time": self.time(9), **pooling},
            {"type": "cox", **self.some(0.3, ties="breslow")},
        ]
        chosen = self.random.sample(kinds, self.pick(1, 2, 2))
        if kinds[0] not in chosen and self.chance(0.3):
            chosen[0] = kinds[0]
        return [test | self.some(0.7 * is_stratified, stratified=True) for test in chosen]

    def looks(self, alpha):
        shares = self.pick([0.6], [0.7], [0.5, 0.75], [0.4, 0.7], [0.35, 0.55, 0.8])
        if self.chance(0.2):
            looks = {"event_fractions": [*shares, 1], **self.some(0.5, futility=[0.1])}
        else:
            counts_pfs = self.has_two_endpoints and self.chance(0.5)
            looks = {"interim": [self.interim_look(share, counts_pfs) for share in shares]}
        looks |= self.pick(
            {},
            {},
            {"spending": "pocock"},
            {"spending": "hwang_shih_decani", "gamma": -2},
            {"spending": "power", "gamma": 2},
            {"spending": "haybittle_peto"},
            {"spending": "custom", "cumulative_alpha": [alpha * s**3 for s in (*shares, 1)]},
        )
        looks |= self.some(0.5, spending_time="events")
        return looks | self.some(0.2, beta_spending=self.pick({}, {"spending": "pocock"}))

    def interim_look(self, share, counts_pfs):
        events = round(share * self.events)
        if counts_pfs:
            look = {"endpoint": "pfs", "events": round(1.3 * events)}
        else:
            look = self.pick({"event_fraction": share}, {"events": events})
        look |= self.some(0.1, min_gap=self.time(2), time=self.time(share * (self.median + 16)))
        if self.chance(0.5):
            look["futility"] = self.pick(
                {"z": self.pick(0, 0.5)},
                {"hazard_ratio": self.pick(1, 0.9)},
                {"conditional_power": self.pick(0.1, 0.3)},
            )
            look |= self.some(0.3, efficacy=False)
        return look

    def endpoints(self, study):
        share = self.pick(0.2, 0.4, 0.5, 1, 0)
        pfs = {"alpha_share": share, **self.some(0.2, test=study["tests"][-1]["type"])}
        if interim := study.get("looks", {}).get("interim"):
            pfs |= self.some(0.6, looks=list(range(1, len(interim) + 1)))
        os = {"alpha_share": round(1 - share, 1), **self.some(0.25, spending="pocock")}
        return {"pfs": pfs, "os": os}

    def solve(self, study):
        unknowns = ["patients", "patients", "events", "time"]
        if study["recruitment"]["type"] != "instant":
            unknowns.append("recruitment_duration")
        solve = {"unknown": self.pick(*unknowns)}
        # A trial that only waits longer reaches less power than one that may grow.
        solve["power"] = 0.5 if solve["unknown"] in ("events", "time") else 0.85
        if self.has_two_endpoints:
            return solve | self.some(0.6, claim=self.pick("pfs", "os", "both", "either"))
        solve |= self.some(0.3, test=study["tests"][-1]["type"])
        return solve | self.some(0.15, across=self.pick("worst_case", "average"))

    def questions(self, study):
        """The sections that only one command reads."""
        changes = [
            {"relative.effect": 0.8},
            {"relative.delay": self.time(2)},
            {"relative.control_survival": 1.2},
            {"relative.recruitment_pace": 0.75},
        ]
        axis = self.pick(
            {"path": "allocation_ratio", "start": 1, "stop": 2},
            {"path": "relative.hazard", "start": 0.9, "stop": 1.2},
            {"path": "relative.delay", "start": 0, "stop": self.time(3)},
        )
        doubt = self.pick(
            {"path": "relative.hazard", "distribution": "lognormal", "lower": 0.85, "upper": 1.2},
            {"path": "relative.effect", "distribution": "uniform", "lower": 0.6, "upper": 1},
        )
        early_harm = {"hazard_ratio": 1.8, "until": self.time(3)}
        pinned = {key: study[key] for key in ("time_unit", "control", "experimental")}
        pinned |= {"recruitment": self.recruitment(), "cutoff": {"events": self.events}}
        return {
            "scenarios": [
                {"name": "Planned", "weight": 2},
                {"name": "Changed", "changes": self.pick(*changes)},
            ],
            "sweep": {"inputs": [axis | {"steps": 2}], **self.some(0.3, method="simulation")},
            "uncertainty": [doubt],
            "harm": {"deaths": [self.events // 3, self.events], **self.some(0.4, early=early_harm)},
            "pins": [{"name": "Simple", "design": pinned}],
        }

    def reading(self, study):
        """The sections on a patient file, which has the columns stage, sex and age."""
        data = {"stratum": "stage"} if "strata" in study else {}
        parameters = [
            {"id": "RMST", "type": "rmst_difference", "at": self.time(9)},
            {"id": "Ratio", "type": self.pick("hazard_ratio", "average_hazard_ratio", "score")},
        ]
        prediction = self.pick(
            {},
            {"method": "analytic"},
            {"model": self.pick("exponential", "weibull", "lognormal", "piecewise")},
            {"model": self.pick("weibull", "loglogistic"), "method": "analytic"},
        )
        prediction |= self.some(0.15, level=0.8, report_delay=self.time(1), discount=0.9)
        return {
            "data": data | self.some(0.2, subgroups=["sex", "age"]),
            "prediction": prediction,
            **self.some(
                0.2,
                analysis={"two_sided": True, "milestones": self.times(6)},
                parameters={"items": parameters},
            ),
        }


def _with_cure(share, curve):
    components = [
        {"share": share, "curve": {"type": "never"}},
        {"share": 1 - share, "curve": curve},
    ]
    return {"type": "mixture", "components": components}
