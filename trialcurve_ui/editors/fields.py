"""Widgets that show a value of the study and write it back."""

import copy
import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Literal, get_args, get_origin

import streamlit as st

from trialcurve import formats
from trialcurve.data.typed import Form, as_typed, typed_number, typed_numbers
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.model.fields import DAYS_PER_UNIT, Dimension, Spec, TimeUnit, dimension_of
from trialcurve.presentation import describe_looks
from trialcurve.study.file import put
from trialcurve_ui.display import messages, views
from trialcurve_ui.state.draft import Data, Edit, Entry
from trialcurve_ui.state.session import draft, study

Write = Callable[[Data, Any], None]
_DATES = (dt.date(1900, 1, 1), dt.date(2199, 12, 31))
_FORMS: dict[str, Form] = {"allocation_ratio": "ratio", "alpha": "proportion", "patients": "count"}
_OPTION_WORDS = describe_looks.SPENDING | {
    "study": "As planned",
    "worst_case": "In every scenario",
    "average": "On average",
    "time": "Study time",
    "plan": "By the plan",
    "observed_pace": "At the observed pace",
    ".": "Point: 1.5",
    ",": "Comma: 1,5",
    "keep": "Keep all rows",
    "first": "Keep the first",
    "last": "Keep the last",
}


def option_words(option: Any) -> str:
    return _OPTION_WORDS.get(option, formats.words(option))


def widget_key(place: KeyPath) -> str:
    """A new revision makes new widgets, so that no browser can send back an older study's value."""
    return f"{path_text(place)}@{draft().revision}"


def with_unit(label: str, dimension: Dimension, unit: TimeUnit | None = None) -> str:
    unit = unit or study().time_unit
    suffix = {"time": unit, "rate": f"per {unit[:-1]}", "share": "%", "log_time": f"log {unit}"}
    return f"{label} ({suffix[dimension]})" if dimension in suffix else label


def show_problem(place: KeyPath) -> None:
    if entry := draft().refused.get(place):
        messages.error(entry.problem)


def bound(
    widget: Callable[..., Any], label: str, place: KeyPath, value: Any, write: Write, **options: Any
) -> None:
    """Draw any widget with `value`; `write` puts what is entered into the study's JSON form."""
    key, refused = widget_key(place), draft().refused.get(place)
    views.hold(key, refused.typed if refused else value)

    def entered() -> None:
        typed = st.session_state[key]
        draft().enter(place, Entry(label, typed, lambda data: write(data, typed)))

    widget(label, key=key, on_change=entered, **options)
    show_problem(place)


def writer(path: KeyPath) -> Write:
    return lambda data, value: put(data, path, value)


def optional(label: str, path: KeyPath, initial: Data, hint: str | None = None) -> bool:
    """A tick box that adds a part to the study, starting from `initial`, or takes it out."""

    def write(data: Data, is_ticked: bool) -> None:
        put(data, path, copy.deepcopy(initial) if is_ticked else None)

    is_there = draft().value(path) is not None
    place = (*path, "own") if "type" in initial else path  # a curve's own editor stands at its path
    bound(st.checkbox, label, place, is_there, write, help=hint)
    return is_there


def number(
    label: str,
    place: KeyPath,
    value: float | None,
    write: Write,
    hint: str | None = None,
    dimension: Dimension = "plain",
    empty: str | None = None,
) -> None:
    """Shares are typed as percentages. Only a field with an `empty` placeholder may be cleared."""
    _number(with_unit(label, dimension), place, value, write, hint, _form(dimension), empty)


def _form(dimension: Dimension) -> Form:
    forms: dict[str, Form] = {"share": "percent", "time": study().time_unit}
    return forms.get(dimension, "plain")


def _number(
    label: str,
    place: KeyPath,
    value: float | None,
    write: Write,
    hint: str | None,
    form: Form,
    empty: str | None,
) -> None:
    """A text box, because a browser's number box drops what it dislikes: "2:1" arrives as 21."""
    scale = 100 if form == "percent" else 1

    def checked(data: Data, text: str) -> None:
        typed = typed_number(text, form)
        if typed is None and empty is None:
            raise InputError("Enter a number.")
        if typed is not None and form == "percent" and not 0 <= typed <= 100:
            raise InputError(f"Must be from 0% to 100%, not {typed:g}%.")
        if typed is not None and form == "percent":
            typed = float(f"{typed / scale:.15g}")
        write(data, typed)

    shown = as_typed(value and value * scale)
    options = {"help": hint, "placeholder": empty, "autocomplete": "off"}
    bound(st.text_input, label, place, shown, checked, **options)


def choice(
    label: str,
    place: KeyPath,
    value: Any,
    options: Mapping[Any, str] | Sequence[str],
    write: Write,
    hint: str | None = None,
) -> None:
    names = (
        dict(options) if isinstance(options, Mapping) else {option: option for option in options}
    )
    if (refused := draft().refused.get(place)) and refused.typed not in names:
        del draft().refused[place]
    shown = value if value in names else None
    bound(
        st.selectbox,
        label,
        place,
        shown,
        write,
        options=list(names),
        format_func=names.get,
        help=hint,
        placeholder="Choose",
    )


def _leaves(annotation: Any) -> Iterator[Any]:
    """The plain types and literal values inside an annotation."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif not get_args(annotation):
        yield annotation
    else:
        for inner in get_args(annotation):
            yield from _leaves(inner)


def field(
    kind: type[Spec],
    path: KeyPath,
    write: Write | None = None,
    empty: str = "none",
    label: str | None = None,
) -> None:
    """The widget that suits a field of the study, with the field's own label, unit and tooltip."""
    info, write = kind.model_fields[str(path[-1])], write or writer(path)
    leaves, value, label = (
        list(_leaves(info.annotation)),
        draft().value(path),
        label or str(info.title),
    )
    value = info.default if value is None and not info.is_required() else value
    is_optional, dimension = info.default is None, dimension_of(info)
    if options := [leaf for leaf in leaves if isinstance(leaf, str)]:
        names = {"": formats.words(empty)} if is_optional else {}
        names |= {option: option_words(option) for option in options}
        choice(
            label,
            path,
            value or "",
            names,
            lambda data, typed: write(data, typed or None),
            info.description,
        )
    elif bool in leaves:
        bound(st.checkbox, label, path, bool(value), write, help=info.description)
    elif ... in leaves:  # a tuple of any length
        number_list(with_unit(label, dimension), path, write, info.description, empty)
    elif str in leaves:
        bound(
            st.text_input,
            label,
            path,
            value or "",
            lambda data, text: write(data, text.strip() or None),
            help=info.description,
        )
    else:
        form = _FORMS.get(str(path[-1]), "count" if int in leaves else _form(dimension))
        placeholder = empty if is_optional else None
        _number(
            with_unit(label, dimension), path, value, write, info.description, form, placeholder
        )


def number_list(label: str, path: KeyPath, write: Write, hint: str | None, empty: str) -> None:
    def parsed(data: Data, text: str) -> None:
        write(data, typed_numbers(text) or None)

    shown = ", ".join(as_typed(value, 10) for value in draft().value(path) or ())
    bound(st.text_input, label, path, shown, parsed, help=hint, placeholder=empty)


def view_count(label: str, name: str, default: int | None = None) -> int | None:
    """A whole number that chooses what is shown, and is no part of the study."""
    text = views.widget(st.text_input, label, name, as_typed(default), autocomplete="off")
    count = typed_number(text, "count")
    if count is not None and (count < 0 or count % 1):
        raise InputError(f"{label} must be a whole number, not {count:g}.")
    return default if count is None else int(count)


def row(
    kind: type[Spec], path: KeyPath, *names: str, write: Callable[[KeyPath], Write] = writer
) -> None:
    """Fields of one part of the study, two to a line."""
    for start in range(0, len(names), 2):
        pair = names[start : start + 2]
        # The style sheet sets a pair side by side, with a third of the elements that columns take.
        key = f"pair-{path_text((*path, pair[0]))}"
        with st.container(key=key) if len(pair) == 2 else nullcontext():
            for name in pair:
                field(kind, (*path, name), write((*path, name)))


def moment(kind: type[Spec], path: KeyPath, origin: dt.date | None, empty: str) -> None:
    """A trial time, entered as a date where the patient file has dates."""
    info, value = kind.model_fields[str(path[-1])], draft().value(path)
    typed_day = dt.date.fromisoformat(value) if isinstance(value, str) else None
    if origin is None and typed_day is None:
        field(kind, path, empty=empty)
        return
    days = DAYS_PER_UNIT[study().time_unit]
    takes_dates = dt.date in _leaves(info.annotation)  # a date stays right for the next file

    def write(data: Data, day: dt.date | None) -> None:
        if day and origin and not takes_dates:
            put(data, path, (day - origin).days / days)
        else:
            put(data, path, day and day.isoformat())

    shown = typed_day
    if origin and value and not typed_day:
        shown = origin + dt.timedelta(days=min(max(round(value * days), 1), 40_000))

    def widget(text: str, **options: Any) -> None:
        first, last = _DATES
        if origin and not takes_dates:
            first, last = (origin + dt.timedelta(days=offset) for offset in (1, 40_000))
        st.date_input(
            text, None, first, last, format="YYYY-MM-DD", help=f"Left empty: {empty}.", **options
        )

    bound(widget, str(info.title), (*path, "date"), shown, write)


def action(label: str, place: KeyPath, edit: Edit, **options: Any) -> None:
    """A button that changes the study's structure."""

    def clicked() -> None:
        draft().refused = {
            k: v for k, v in draft().refused.items() if k[: len(place) - 1] != place[:-1]
        }
        draft().enter(place, Entry(label, None, edit))
        draft().revision += 1

    st.button(label, key=widget_key(place), on_click=clicked, **options)
    show_problem(place)


def unused_name(stem: str, taken: Sequence[str]) -> str:
    return next(
        name
        for n in range(1, len(taken) + 2)
        if (name := stem if n == 1 else f"{stem} {n}") not in taken
    )
