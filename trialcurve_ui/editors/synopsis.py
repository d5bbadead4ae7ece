"""The questions of a new study. Their answers are no part of the present one."""

from typing import Any

import streamlit as st

from trialcurve.data.typed import typed_value
from trialcurve.errors import InputError
from trialcurve.model.fields import DAYS_PER_UNIT, TimeUnit, dimension_of
from trialcurve.sizing.synopsis import NEEDED_FOR, Synopsis
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors.fields import FORMS, form_of, number_text, with_unit

_MOST_ANALYSES_OFFERED = 5
_LONGEST_ANSWER = 300
_ENDPOINTS = {"os": "OS", "pfs": "PFS", "pfs_and_os": "PFS with OS"}
_PFS_LABELS = {"control_median": "Median PFS", "hazard_ratio": "PFS hazard ratio"}


class Questions:
    """Draws the questions, and gathers the `answers`, the `problems` and what is `missing`."""

    def __init__(self) -> None:
        self.answers: dict[str, Any] = {}
        self.problems: dict[str, str] = {}
        self.missing: list[str] = []

    @property
    def _endpoint(self) -> str:
        return self.answers.get("endpoint", "os")

    def label(self, name: str) -> str:
        if self._endpoint != "os" and name in _PFS_LABELS:
            return _PFS_LABELS[name]
        return str(Synopsis.model_fields[name].title)

    def _ask(self, draw: Any, name: str, default: Any, label: str = "", **options: Any) -> Any:
        """An answer is kept in the page's address, so that a reload finds it."""
        hint = Synopsis.model_fields[name].description
        label = label or self.label(name)
        linked = st.query_params.get(name, str(default))[:_LONGEST_ANSWER]
        choices = {str(option): option for option in options.get("options", [linked])}
        first = choices.get(linked, default)
        answer = views.widget(draw, label, f"synopsis-{name}", first, help=hint, **options)
        if answer == default:
            st.query_params.pop(name, None)
        elif (text := str(answer)[:_LONGEST_ANSWER]) != st.query_params.get(name):
            st.query_params[name] = text
        return answer

    def _text(self, name: str, **options: Any) -> None:
        self.answers[name] = self._ask(st.text_input, name, "", **options).strip() or None

    def _number(self, name: str, unit: TimeUnit) -> None:
        field = Synopsis.model_fields[name]
        dimension = dimension_of(field)
        form = FORMS.get(name, form_of(dimension, unit))
        is_needed = field.is_required() or name in NEEDED_FOR[self._endpoint]
        usual = "" if is_needed else number_text(field.default, form)
        usual = "as for PFS" if name == "os_hazard_ratio" and not is_needed else usual
        usual = "a fifth of alpha" if name == "pfs_alpha" else usual
        label = with_unit(self.label(name), dimension, unit)
        text = self._ask(st.text_input, name, "", label, placeholder=usual, autocomplete="off")
        try:
            value = typed_value(text, form)
        except InputError as error:
            self.problems[name] = error.problem
            return
        if value is None:
            self.missing += [self.label(name)] if is_needed else []
        else:
            self.answers[name] = float(f"{value:.15g}")

    def _choice(self, name: str, names: dict[Any, str], label: str = "") -> None:
        options = {"options": list(names), "format_func": names.get, "required": True}
        default = Synopsis.model_fields[name].default
        self.answers[name] = self._ask(st.segmented_control, name, default, label, **options)

    def _group(self, heading: str, unit: TimeUnit, *names: str) -> None:
        messages.heading(heading)
        with st.container(key=f"questions-{names[0]}"):
            for name in names:
                self._number(name, unit)

    def ask(self) -> None:
        with st.container(key="questions-title"):
            self._text("title")
            unit = self.answers["time_unit"] = self._ask(
                st.selectbox,
                "time_unit",
                "months",
                options=list(DAYS_PER_UNIT),
                format_func=str.capitalize,
            )
            self._text("start_date", placeholder="YYYY-MM-DD")
        with st.container(horizontal=True):
            self._choice("endpoint", _ENDPOINTS)
            looks = {n: str(n - 1 or "None") for n in range(1, _MOST_ANALYSES_OFFERED + 1)}
            self._choice("analyses", looks, "Interim looks")
        effect = ["control_median", "hazard_ratio"]
        effect += [] if self._endpoint == "os" else ["os_median", "os_hazard_ratio"]
        self._group("Control arm and effect", unit, *effect, "delay")
        recruitment = ("recruitment_duration", "recruitment_rate")
        self._group("Recruitment and follow-up", unit, *recruitment, "follow_up", "dropout")
        if not (self.answers.keys() | self.problems.keys()) & set(recruitment):
            self.missing.append("Recruitment")
        share = ["pfs_alpha"] if self._endpoint == "pfs_and_os" else []
        self._group("Design", unit, "allocation_ratio", "alpha", "power", "margin", *share)
