"""Widgets that show a value of the study and write it back."""

import copy
import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, Literal, NamedTuple, get_args, get_origin

import streamlit as st

from trialcurve import formats
from trialcurve.data.typed import Form, as_typed, typed_number, typed_numbers, typed_value
from trialcurve.editing.choices import Choice
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.model.fields import DAYS_PER_UNIT, Dimension, Spec, TimeUnit, dimension_of
from trialcurve.presentation import describe_looks
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.state.draft import Data, Entry, Restructure
from trialcurve_ui.state.session import draft, study

Write = Callable[[Data, Any], None]
_FIRST_DAY, _LAST_DAY = dt.date(1900, 1, 1), dt.date(2200, 12, 31)
date_input = partial(
    st.date_input, value=None, min_value=_FIRST_DAY, max_value=_LAST_DAY, format="YYYY-MM-DD"
)
FORMS: dict[str, Form] = {
    "allocation_ratio": "ratio",
    "alpha": "proportion",
    "pfs_alpha": "proportion",
    "patients": "count",
}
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


class Structural(NamedTuple):
    """In place of a `Write`: one of the core's edits, which takes the study and the new value."""

    change: Callable[[Study, Any], Study]
    moves_items_of: KeyPath | None = None


def _reading(read: Callable[[Any], Any], write: Write | Structural) -> Write | Structural:
    """Give a writer that takes what a widget holds, and passes on what `read` makes of it."""
    if isinstance(write, Structural):
        return write._replace(change=lambda of, typed: write.change(of, read(typed)))
    return lambda data, typed: write(data, read(typed))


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
    """An edit that could be made anyway is asked about above the results, where it is in view."""
    if (entry := draft().refused.get(place)) and entry.anyway is None:
        messages.error(entry.problem)


def bound(
    widget: Callable[..., Any],
    label: str,
    place: KeyPath,
    value: Any,
    write: Write | Structural,
    governs: Sequence[KeyPath] = (),
    touched: Sequence[KeyPath] = (),
    **options: Any,
) -> None:
    """Draw any widget with `value`; `write` puts what is entered into the study.

    A widget that `governs` parts of the study finds them again when it is set back, and any that it
    `touched` too.
    """
    key, refused = widget_key(place), draft().refused.get(place)
    keeps_what_was_typed = refused is not None and (refused.waits or refused.choice is None)
    views.hold(key, refused.typed if refused and keeps_what_was_typed else value)

    def entered() -> None:
        typed = st.session_state[key]
        choice = Choice(place, value, typed, governs, touched) if governs else None
        if isinstance(write, Structural):
            change = Restructure(lambda of: write.change(of, typed), write.moves_items_of)
            draft().enter(place, Entry(label, typed, change, choice))
        else:
            draft().enter(place, Entry(label, typed, lambda data: write(data, typed), choice))

    widget(label, key=key, on_change=entered, **options)
    show_problem(place)


def writer(path: KeyPath) -> Write:
    return lambda data, value: put(data, path, value)


def clearing_writer(path: KeyPath) -> Write:
    """An empty entry takes the key out of the study."""
    return lambda data, value: put(data, path, value or None)


def optional(label: str, path: KeyPath, initial: Data, hint: str | None = None) -> bool:
    """A tick box that adds a part to the study, starting from `initial`, or takes it out."""

    def write(data: Data, is_ticked: bool) -> None:
        put(data, path, copy.deepcopy(initial) if is_ticked else None)

    is_there = draft().value(path) is not None
    place = (*path, "own") if "type" in initial else path  # a curve's own editor stands at its path
    bound(st.checkbox, label, place, is_there, write, [path], help=hint)
    return is_there


def number(
    label: str,
    place: KeyPath,
    value: float | None,
    write: Write | Structural,
    hint: str | None = None,
    dimension: Dimension = "plain",
    empty: str | None = None,
    form: Form | None = None,
) -> None:
    """Shares are typed as percentages. Only a field with an `empty` placeholder may be cleared.

    It is a text box, because a browser's number box drops what it dislikes: "2:1" arrives as 21.
    """
    typed_as = form or form_of(dimension, study().time_unit)

    def checked(text: str) -> float | None:
        typed = typed_value(text, typed_as)
        if typed is None and empty is None:
            raise InputError("Enter a number.")
        return typed

    options: dict[str, Any] = {"help": hint, "placeholder": empty, "autocomplete": "off"}
    shown = number_text(value, typed_as)
    bound(
        st.text_input,
        with_unit(label, dimension),
        place,
        shown,
        _reading(checked, write),
        **options,
    )


def form_of(dimension: Dimension, unit: TimeUnit) -> Form:
    forms: dict[str, Form] = {"share": "percent", "time": unit}
    return forms.get(dimension, "plain")


def number_text(value: float | None, form: Form) -> str:
    return as_typed(value and value * (100 if form == "percent" else 1))


def choice(
    label: str,
    place: KeyPath,
    value: Any,
    options: Mapping[Any, str] | Sequence[str],
    write: Write | Structural,
    hint: str | None = None,
    governs: Sequence[KeyPath] = (),
    touched: Sequence[KeyPath] = (),
) -> None:
    names = (
        dict(options) if isinstance(options, Mapping) else {option: option for option in options}
    )
    if (refused := draft().refused.get(place)) and refused.typed not in names:
        del draft().refused[place]
    menu = partial(st.selectbox, options=list(names), format_func=names.get, placeholder="Choose")
    bound(menu, label, place, value if value in names else None, write, governs, touched, help=hint)


def several(
    kind: type[Spec],
    path: KeyPath,
    chosen: Sequence[str] | None,
    options: Sequence[str],
    write: Write,
    is_open: bool = False,
    side: KeyPath = (),
) -> None:
    """A choice of any number of `options`, or if it `is_open` of anything that is typed.

    What is chosen stays an option, so that a column that the file lacks can be taken out.
    `side` tells apart two widgets for one field.
    """
    info, chosen = kind.model_fields[str(path[-1])], list(chosen or ())
    menu = partial(
        st.multiselect,
        options=list(dict.fromkeys([*options, *chosen])),
        placeholder="Type one" if is_open else "None",
        accept_new_options=is_open,
    )
    bound(menu, str(info.title), (*path, *side), chosen, write, help=info.description)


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
    part: type[Spec] | Spec,
    path: KeyPath,
    write: Write | Structural | None = None,
    empty: str | None = "none",
    label: str | None = None,
    dimension: Dimension | None = None,
    governs: Sequence[KeyPath] = (),
) -> None:
    """The widget that suits a field of the study, with the field's own label, unit and tooltip.

    `part` is the class that has the field, or an instance if the study holds it in another form.
    """
    kind = type(part) if isinstance(part, Spec) else part
    info, write = kind.model_fields[str(path[-1])], write or writer(path)
    leaves = list(_leaves(info.annotation))
    label = label or str(info.title)
    hint = info.description
    value = getattr(part, str(path[-1])) if isinstance(part, Spec) else draft().value(path)
    value = info.default if value is None and not info.is_required() else value
    dimension = dimension or dimension_of(info)
    is_optional = info.default is None

    write_text = _reading(lambda text: (text or "").strip() or None, write)
    if options := [leaf for leaf in leaves if isinstance(leaf, str)]:
        names = {"": formats.words(empty)} if is_optional else {}
        names |= {option: option_words(option) for option in options}
        choice(label, path, value or "", names, write_text, hint, governs)
    elif bool in leaves:
        bound(st.checkbox, label, path, bool(value), write, help=hint)
    elif ... in leaves:  # a tuple of any length
        number_list(with_unit(label, dimension), path, write, hint, empty)
    elif str in leaves:
        bound(st.text_input, label, path, value or "", write_text, help=hint)
    else:
        form = FORMS.get(str(path[-1]), "count" if int in leaves else None)
        number(label, path, value, write, hint, dimension, empty if is_optional else None, form)


def number_list(
    label: str, path: KeyPath, write: Write | Structural, hint: str | None, empty: str | None
) -> None:
    parsed = _reading(lambda text: typed_numbers(text) or None, write)
    shown = ", ".join(as_typed(value, 10) for value in draft().value(path) or ())
    bound(st.text_input, label, path, shown, parsed, help=hint, placeholder=empty)


def view_count(label: str, name: str, default: int | None = None) -> int | None:
    """A whole number that chooses what is shown, and is no part of the study."""
    text = views.widget(st.text_input, label, name, as_typed(default), autocomplete="off")
    count = typed_number(text, "count")
    if count is not None and (count < 0 or count % 1):
        raise InputError(f"{label} must be a whole number, not {count:g}.")
    return default if count is None else int(count)


def pair(path: KeyPath, is_uneven: bool = False) -> Any:
    """The style sheet sets two fields side by side, with a third of the elements of columns.

    The first of an uneven pair is the wider.
    """
    return st.container(key=f"pair-{'uneven-' if is_uneven else ''}{path_text(path)}")


def row(
    part: type[Spec] | Spec,
    path: KeyPath,
    *names: str,
    write: Callable[[KeyPath], Write | Structural] = writer,
    **labels: str,
) -> None:
    """Fields of one part of the study, two to a line. `labels` replace those of the fields."""
    for start in range(0, len(names), 2):
        line = names[start : start + 2]
        with pair((*path, line[0])) if len(line) == 2 else nullcontext():
            for name in line:
                field(part, (*path, name), write((*path, name)), label=labels.get(name))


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

    widget = partial(date_input, help=f"Left empty: {empty}.")
    if origin and not takes_dates:
        first, last = (origin + dt.timedelta(days=offset) for offset in (1, 40_000))
        widget = partial(widget, min_value=first, max_value=last)
    bound(widget, str(info.title), (*path, "date"), shown, write)


def folded_items(path: KeyPath, names: Sequence[str], editor: Callable[[int], None]) -> None:
    """An expander for each item of the list at `path`. `editor` draws the one at an index."""
    for index, name in enumerate(names):
        views.folded(name, path_text((*path, index)), partial(editor, index))
