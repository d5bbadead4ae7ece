"""The one list of released results that were wrong. Nothing else may differ from the release.

The list starts empty again when a new release is recorded.
"""

import math
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import NamedTuple

from tests.released.differences import CRASH


class Correction(NamedTuple):
    """`test` holds the right value. Without `places`, no recorded answer shows the fault.

    `places` has, by command, the places that may differ, as the comparison prints them or with a *.
    They may differ only in studies that it `applies_to` and, if it names any, in these `cases`.
    """

    reason: str
    test: str
    places: dict[str, str] = {}  # noqa: RUF012
    applies_to: Callable[[dict], bool] = lambda study: True
    cases: tuple[str, ...] = ()

    def explains(self, case, difference):
        patterns = self.places.get(difference.command, "").split(", ")
        is_named = any(fnmatchcase(difference.place, pattern) for pattern in patterns)
        is_listed = not self.cases or case["name"] in self.cases
        return is_named and is_listed and self.applies_to(case["study"])


def _interim(study):
    return study.get("looks", {}).get("interim", [])


def _shares(study):
    shares = [look["event_fraction"] for look in _interim(study) if "event_fraction" in look]
    return shares or study.get("looks", {}).get("event_fractions", [])


def _tests_two(study):
    return len(study.get("endpoints", ())) == 2


def _tests_pfs_alone(study):
    return list(study.get("endpoints", ())) == ["pfs"]


def _times_pfs_by_deaths(study):
    counts_deaths = (look.get("endpoint") != "pfs" for look in _interim(study) if "events" in look)
    return _tests_pfs_alone(study) and any(counts_deaths)


def _spends_beta(study):
    return "beta_spending" in study.get("looks", {})


def _left_beta_spending_out(study):
    return _spends_beta(study) and (_tests_two(study) or _times_pfs_by_deaths(study))


def _took_a_share_otherwise(study):
    """The plan rounds up, and takes its share of fewer events if a time comes first."""
    counts = [share * study["cutoff"].get("events", 0) for share in _shares(study)]
    has_time = "time" in study["cutoff"]
    differs = any(has_time or round(count) < math.ceil(round(count, 9)) for count in counts)
    return _tests_two(study) and differs


def _ends_an_endpoint_at_a_futility_look(study):
    lasts = [own["looks"][-1] for own in study.get("endpoints", {}).values() if "looks" in own]
    return any(
        not look.get("efficacy", True) for n, look in enumerate(_interim(study), 1) if n in lasts
    )


def _has_a_rule_and_a_late_test(study, rule):
    needs_follow_up = any(test["type"] in ("rmst", "landmark") for test in study["tests"])
    has_rule = any(rule in look.get("futility", ()) for look in _interim(study))
    return _tests_two(study) and needs_follow_up and has_rule


def _rules(study):
    return [study.get("cutoff", {}), *_interim(study)]


def _waits(study):
    return any(rule.keys() & {"min_time", "min_follow_up", "min_gap"} for rule in _rules(study))


def _follows_the_calendar(study):
    return _waits(study) or any("time" in rule for rule in _rules(study))


def _has_a_test_of(study, *kinds):
    return any(test["type"] in kinds for test in study.get("tests", ()))


def _spends_by_another_information(study):
    """That of the log-rank and Cox tests is the events, unless the calendar moves their total."""
    looks = study.get("looks")
    is_weighted = _has_a_test_of(study, "fleming_harrington", "modest", "step", "rmst", "landmark")
    is_by_information = looks and looks.get("spending_time") != "events"
    return is_by_information and (is_weighted or _follows_the_calendar(study))


def _solves_the_rate_after_progression(study):
    """Ratios need that unless progression leaves the death rate as it is."""
    if study.get("experimental", {}).get("events", {}).get("type") != "endpoint_ratios":
        return False
    arms = [
        study["control"],
        *(each["control"] for each in study.get("strata", ()) if "control" in each),
    ]
    is_solved = any(arm["events"].keys() != {"type", "pfs", "os"} for arm in arms)
    return is_solved and "hazard_ratio" not in study.get("switching", {})


def as_the_release_read_it(study):
    """The release left beta spending out of some designs, which must still give its answers."""
    if not _left_beta_spending_out(study):
        return study
    looks = {key: value for key, value in study["looks"].items() if key != "beta_spending"}
    return study | {"looks": looks}


_PLANNING = ("design", "simulate", "scenarios", "sweep", "compare", "switching", "assurance")
_ON_A_FILE = ("monitor", "analyse", "conditional-power", "report")
_CONTINUED = "tests/test_continued_looks.py::test_"
_PRINTED = "tests/test_printed_bounds.py::test_"
_WHICH_LOOK = "tests/test_which_look.py::test_"
_ONE_PATH = "tests/test_one_path.py::test_"

CORRECTIONS = [
    Correction(
        "Fits and forecasts crashed under custom spending with an alpha other than 0.025.",
        "tests/test_forecasts.py::test_how_alpha_is_spent_has_no_bearing_on_a_forecast",
        dict.fromkeys(("fit", "predict", "report"), "exit code 0"),
        lambda study: (
            study.get("looks", {}).get("spending") == "custom"
            and study.get("alpha", 0.025) != 0.025
        ),
    ),
    Correction(
        "A sweep planned its looks and boundaries anew under each varied effect.",
        "tests/test_compiling.py::test_a_sweep_keeps_the_futility_boundary_of_the_plan",
        {"sweep": "sweep.power, sentences"},
        lambda study: "looks" in study or _tests_two(study),
    ),
    Correction(
        "A sweep or a scenario moved a median that it had set, if it then set the curve's shape.",
        "tests/test_scenarios.py::test_a_swept_median_holds_whatever_the_swept_shape",
    ),
    Correction(
        "Patients without an effect were cut at looks that were planned anew without one.",
        "tests/test_compiling.py::test_patients_without_an_effect_are_cut_at_the_planned_looks",
        {"simulate": "adtte.csv.*"},
        lambda study: _shares(study),
    ),
    Correction(
        "A refusal of such patients dated the look without an effect, and not as it is planned.",
        "tests/test_compiling.py::test_patients_without_an_effect_are_cut_at_the_planned_looks",
        {"simulate": "sentences"},
        _times_pfs_by_deaths,
    ),
    Correction(
        "Patients without an effect were labelled as OS in a trial of PFS.",
        "tests/test_compiling.py::test_patients_without_an_effect_keep_the_name_of_their_endpoint",
        {"simulate": "adtte.csv.PARAMCD, adtte.csv.PARAM, adtte.csv.EVNTDESC"},
        _tests_pfs_alone,
    ),
    Correction(
        "Beta spending was left out, with a note, unless one endpoint timed its own looks.",
        "tests/test_passing.py::test_beta_spending_sets_the_bound_of_the_endpoint_that_goes_on",
        dict.fromkeys((*_PLANNING, "trade_off"), "sentences")
        | {"monitor": "sentences, seen?.json.plan"},
        _left_beta_spending_out,
    ),
    Correction(
        "Monitoring counted deaths for the beta spending of a trial of PFS.",
        f"{_ONE_PATH}beta_spending_for_pfs_alone_counts_pfs_events",
        {"monitor": "*futility_z, looks.decision, inference, sentences"},
        lambda study: _tests_pfs_alone(study) and _spends_beta(study),
    ),
    Correction(
        "With two endpoints, the looks to come were dated as planned, whenever the last had been.",
        "tests/test_passing.py::test_the_next_look_is_dated_from_the_last_one",
        {"monitor": "next_looks.time, next_looks.date, sentences"},
        lambda study: _tests_two(study) or _times_pfs_by_deaths(study),
    ),
    Correction(
        "With two endpoints, some commands took a share of the events otherwise than the plan did.",
        f"{_ONE_PATH}a_share_of_the_events_is_one_count_in_every_command",
        {
            "trajectory": "analysis_power.power_with_looks",
            "scenarios": "tests.never_better_rejection, sentences",
            "conditional-power": "*",
            "monitor": "next_looks.*, conditional_power.power, *futility_z",
            "analyse": "looks.futility_z, sentences",
            "report": "*Looks still to come*",
        },
        _took_a_share_otherwise,
    ),
    Correction(
        "With two endpoints, a stop for futility could count as a failure of the test.",
        f"{_ONE_PATH}a_trial_that_has_stopped_for_futility_is_no_failure_of_its_test",
        {"simulate": "*.failed, sentences"},
        lambda study: _has_a_rule_and_a_late_test(study, "hazard_ratio"),
    ),
    Correction(
        "With two endpoints, the formula dropped a hazard ratio rule before its test existed.",
        "tests/test_endpoints.py::test_the_formula_agrees_with_simulation",
        dict.fromkeys((*_PLANNING, "trajectory", "trade_off", "report"), "*"),
        cases=("mixed_001",),
    ),
    Correction(
        "That rule was dropped as well where the test never exists, and in monitoring.",
        "tests/test_endpoints.py::test_the_formula_agrees_with_simulation",
        {"simulate": "*.analytic_power", "monitor": "*.futility_hr", "analyse": "*.futility_hr"},
        lambda study: _has_a_rule_and_a_late_test(study, "hazard_ratio"),
    ),
    Correction(
        "With two endpoints, a z rule had a boundary at a look where its test does not yet exist.",
        f"{_ONE_PATH}a_z_rule_has_no_boundary_before_its_test_exists",
        dict.fromkeys(("design", "simulate", "compare"), "*.futility_z"),
        lambda study: _has_a_rule_and_a_late_test(study, "z"),
    ),
    Correction(
        "That boundary also stopped the few trials in which the test did exist by then.",
        f"{_ONE_PATH}a_z_rule_has_no_boundary_before_its_test_exists",
        dict.fromkeys(("scenarios", "simulate", "report"), "*"),
        cases=("mixed_298",),
    ),
    Correction(
        "An endpoint's last look had alpha and a boundary though it was for futility only.",
        "tests/test_endpoints.py::test_an_endpoints_last_look_cannot_show_it_if_that_is_for_futility_only",
        dict.fromkeys(("design", "simulate"), "endpoint_looks.cumulative_alpha*")
        | {"scenarios": "tests.never_better_rejection"}
        | {"monitor": "next_looks.z_bound, conditional_power.power"},
        _ends_an_endpoint_at_a_futility_look,
    ),
    Correction(
        "A rule on conditional power aimed at that boundary, for an endpoint that has no other.",
        f"{_ONE_PATH}conditional_power_aims_at_the_last_look_that_can_reject",
        dict.fromkeys(("design", "compare", "simulate", "monitor", "analyse"), "*"),
        cases=("mixed_151",),
    ),
    Correction(
        "With two endpoints, the analysis of an added look took the place of the look before it.",
        "tests/test_passing.py::test_an_added_look_spends_its_own_alpha_and_leaves_the_planned_ones_to_come",
        {"analyse": "*"},
        cases=("mixed_105",),
    ),
    Correction(
        "With two endpoints, a file with about the next look's events was taken for a later look.",
        f"{_ONE_PATH}a_file_with_about_the_events_of_the_next_look_is_that_look",
        dict.fromkeys(("monitor", "analyse", "report"), "*"),
        cases=("mixed_113", "mixed_152", "mixed_194", "mixed_208", "mixed_220"),
    ),
    Correction(
        "With two endpoints, a final analysis short of its target was next due at fewer events.",
        f"{_ONE_PATH}a_final_analysis_short_of_its_target_is_next_due_at_the_target",
        {"monitor": "next_looks.events"},
        cases=("mixed_148",),
    ),
    Correction(
        "With two endpoints, a later file could not be analysed once both had been shown.",
        f"{_ONE_PATH}a_later_file_is_analysed_after_both_endpoints_have_been_shown",
        {"analyse": "exit code 0"},
        _tests_two,
    ),
    Correction(
        "A typed interim record without `z_bound_recycled` spent no alpha at that level.",
        "tests/test_placing_looks.py::test_a_typed_bound_spends_alpha_at_the_higher_level_too",
    ),
    Correction(
        "Naming OS as the endpoint made a study without progression invalid.",
        "tests/test_naming.py::test_a_plan_is_exactly_the_same",
    ),
    Correction(
        "With two endpoints, an analysis spent alpha at a look that monitoring had skipped.",
        "tests/test_passing.py::test_an_analysis_spends_nothing_at_a_look_that_monitoring_skips",
    ),
    Correction(
        "With two endpoints, a forecast ignored the final look's latest time and the first's gap.",
        f"{_ONE_PATH}no_look_is_forecast_after_the_latest_time_of_the_final_analysis",
        {"predict": "tables, looks.*"},
        lambda study: (
            _tests_two(study)
            and (
                "time" in study["cutoff"] or any("min_gap" in look for look in _interim(study)[:1])
            )
        ),
    ),
    Correction(
        "Conditional power held a recorded look again.",
        f"{_ONE_PATH}conditional_power_does_not_hold_a_recorded_look_again",
        {"conditional-power": "*"},
        cases=("mixed_136",),
    ),
    Correction(
        "PFS alone with looks timed by deaths was integrated at random points, and not exactly.",
        "tests/test_naming.py::test_a_plan_is_exactly_the_same",
        {"design": "*power, *cumulative_futility, *futility_z"},
        _times_pfs_by_deaths,
    ),
    Correction(
        "Those who switched took a death rate that was only a by-product of solving two ratios.",
        "tests/test_truths.py::test_those_who_switch_have_the_typed_os_ratio",
        dict.fromkeys(
            (
                *_PLANNING,
                *_ON_A_FILE,
                "curves",
                "trajectory",
                "harm",
                "trade_off",
                "power_by_t_star",
            ),
            "*",
        ),
        lambda study: "switching" in study and _solves_the_rate_after_progression(study),
    ),
    Correction(
        "So did those in the table of what switching would do.",
        "tests/test_truths.py::test_those_who_switch_have_the_typed_os_ratio",
        {"switching": "switching.*, sentences"},
        _solves_the_rate_after_progression,
    ),
    Correction(
        "Sizing left the event target far under the events that a wait brings.",
        "tests/test_waits.py::test_a_look_keeps_its_share_of_the_final_events",
        dict.fromkeys(("design", "trade_off", "compare", "report"), "*"),
        _waits,
    ),
    Correction(
        "Monitoring spent alpha by events where the plan spends it by information.",
        f"{_PRINTED}a_trial_that_runs_as_planned_has_the_printed_bounds",
        dict.fromkeys(_ON_A_FILE, "*") | dict.fromkeys(("design", "compare"), "sentences"),
        _spends_by_another_information,
    ),
    Correction(
        "A look at which the plan has no test got a bound, and no part in beta spending.",
        f"{_PRINTED}a_look_by_which_the_plan_expects_no_test_has_no_bound",
        dict.fromkeys(("monitor", "analyse"), "*"),
        lambda study: "looks" in study and _has_a_test_of(study, "rmst", "landmark"),
    ),
    Correction(
        "Looks were placed, ended and foreseen by their events alone, whatever the calendar said.",
        f"{_WHICH_LOOK}the_calendar_brings_the_final_analysis_short_of_its_events",
        dict.fromkeys(_ON_A_FILE, "*"),
        _follows_the_calendar,
    ),
    Correction(
        "Conditional power had other looks to come, and other bounds, than monitoring.",
        f"{_CONTINUED}conditional_power_is_the_same_as_in_monitoring",
        {
            "conditional-power": "power.*, power_by_effect.*, looks.*, sentences",
            "report": "*Conditional power of each*, *Looks still to come*",
        },
        lambda study: "looks" in study,
    ),
    Correction(
        "With nothing recorded, monitoring spent no alpha at the planned looks before a file.",
        f"{_PRINTED}with_nothing_recorded_a_second_look_has_its_printed_bound_everywhere",
    ),
    Correction(
        "The trend of conditional power was not stratified as its test was.",
        f"{_CONTINUED}the_trend_is_stratified_if_the_test_is",
    ),
    Correction(
        "A forecast took a look's share of the target, where the plan takes it of fewer events.",
        f"{_WHICH_LOOK}a_forecast_has_the_plans_count_where_a_set_time_comes_first",
        {"predict": "looks.*, sentences", "report": "*"},
        lambda study: _shares(study) and {"events", "time"} <= study["cutoff"].keys(),
    ),
    Correction(
        "Forecasts and conditional power did not count set times from the start date.",
        f"{_WHICH_LOOK}every_command_counts_set_times_from_the_start_date",
        {"predict": "*"},
        lambda study: "start_date" in study and _follows_the_calendar(study),
    ),
]


def correction_for(case, difference):
    if difference.place == CRASH:
        return None
    return next((each for each in CORRECTIONS if each.explains(case, difference)), None)
