"""The same design at another size, or cut at another time."""

from collections.abc import Callable
from fractions import Fraction

from trialcurve.arrays import round_up
from trialcurve.errors import InputError
from trialcurve.model.looks import Cutoff, EndpointName
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.schedule import Schedule
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of

_MOST_ROUNDS = 30


def allocation_block(study: Study) -> int:
    """The fewest patients that split into whole arms; 1 where the ratio is not a simple one."""
    simple = Fraction(study.allocation_ratio).limit_denominator(10)
    exact = abs(simple - study.allocation_ratio) < 1e-3 * study.allocation_ratio
    block = simple.numerator + simple.denominator
    return block if exact and block <= 20 else 1


def _scaled(events: int, factor: float) -> int:
    """Shrinking rounds the other way, so that solving a solved design changes nothing."""
    return round_up(events * factor) if factor >= 1 else int((events - 1) * factor + 1e-9) + 1


def with_events_scaled(study: Study, factor: float, of: EndpointName | None = None) -> Study:
    """Interim looks at a count of events, or of one endpoint's, keep their share of it."""
    if study.looks is None or not any(look.events for look in study.looks.interim):
        return study
    interim = tuple(
        look.model_copy(update={"events": _scaled(look.events, factor)})
        if look.events and of in (None, study.counted_by(look))
        else look
        for look in study.looks.interim
    )
    return study.but(looks=study.looks.model_copy(update={"interim": interim}))


def resized(study: Study, patients: int, same_pace: bool = False) -> Study:
    """Another size, with every event count kept at the same share of the patients."""
    recruitment = required(study.recruitment, "recruitment")
    cutoff = required(study.cutoff, "cutoff")
    factor = patients / recruitment.total
    if cutoff.events:
        cutoff = cutoff.model_copy(update={"events": min(patients, _scaled(cutoff.events, factor))})
    resize = recruitment.continued_to if same_pace else recruitment.with_patients
    return with_events_scaled(study, factor).but(recruitment=resize(patients), cutoff=cutoff)


def with_expected_target(design: Callable[[int], Study], events: int, place: int = -1) -> Study:
    """Give the design with this event target at a look, or with the events that a wait brings.

    Shares of the events and the spending of alpha refer to the target, so it must be what the
    analysis is expected to have. A minimum gap moves with the look before it, hence the loop.
    """
    study = design(events)
    for _ in range(_MOST_ROUNDS if study.cut_rules[place].has_minimums else 0):
        try:
            look = Schedule.as_planned(protocol_of(study)).timetable[place]
        except InputError:
            break  # the solver finds that this design has no power, and says why
        if not look.is_held_past(events):
            break
        events = int(look.events)
        study = design(events)
    return study


def with_final_target(study: Study, events: int) -> Study:
    """Interim looks at a count of the same events keep their share of the target."""
    cutoff = required(study.cutoff, "cutoff")
    scaled = with_events_scaled(study, events / (cutoff.events or events), study.endpoint)
    return scaled.but(cutoff=cutoff.model_copy(update={"events": events}))


def with_follow_up(design: Study, planned: Study, follow_up: float) -> Study:
    """Put the design's final analysis this long after its last patient enters.

    The design is `planned` at another size. Its event target becomes what is expected by then, or
    its time moves if that is its only trigger.
    """
    recruitment = required(design.recruitment, "recruitment")
    time = recruitment.end + follow_up
    cutoff = design.cutoff
    if cutoff and cutoff.time and not cutoff.events:
        return design.but(cutoff=cutoff.model_copy(update={"time": time}))
    protocol = protocol_of(design)
    trial = ExpectedTrial.of(protocol.conditions, protocol.assumed, design.endpoint)
    events = max(1, min(round(trial.events(time)), round_up(trial.most_events) - 1))
    target = {"events": events, "endpoint": counted_endpoint(design)}
    scaled = planned
    for name in planned.followed:  # from the plan, so that counts are rounded only once
        factor = recruitment.total / required(planned.recruitment, "recruitment").total
        if name == design.endpoint and planned.cutoff and planned.cutoff.events:
            factor = events / planned.cutoff.events
        scaled = with_events_scaled(scaled, factor, name)
    cutoff = (cutoff or Cutoff(events=events)).model_copy(update=target)
    return design.but(cutoff=cutoff, looks=scaled.looks)


def counted_endpoint(study: Study) -> EndpointName | None:
    """As a cut-off names it, so that another cut-off counts the same."""
    if study.endpoint == "pfs":
        return "pfs"
    return study.cutoff.endpoint if study.cutoff else None


def at_time(study: Study, time: float) -> Study:
    """The solver tries times beyond the limits of a study file, so this one is not validated."""
    cutoff = Cutoff.model_construct(time=float(time), endpoint=counted_endpoint(study))
    return study.but(cutoff=cutoff)


def events_at_look(study: Study, look: int, name: EndpointName) -> int:
    """The count of this endpoint's events that would put a look, from 0, at the same time."""
    schedule = Schedule.as_planned(protocol_of(study))
    return max(1, round(schedule.expected(name).events(schedule.times[look])))
