"""Where interim data leaves a trial: the looks still to come, as monitoring would have them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trialcurve import formats
from trialcurve.data.patients import Patients
from trialcurve.data.source import DataFile
from trialcurve.errors import InputError
from trialcurve.forecasting.enrolment import entry_times
from trialcurve.methods.survival_test import Outcome
from trialcurve.methods.verdict import Verdict
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import NewLook
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.monitoring.hypothesis import MonitoredHypothesis
from trialcurve.monitoring.judgement import judged_at_look
from trialcurve.monitoring.look_notes import ended_words, look_notes
from trialcurve.monitoring.look_order import changes_from_record
from trialcurve.monitoring.monitor import chance_rows
from trialcurve.monitoring.new_look import DataAsLook, data_as_look, data_as_look_if_near
from trialcurve.monitoring.recording import Outcomes, records_of, run_tests
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import Records, TrialState
from trialcurve.stats.sequential import Boundaries
from trialcurve.study.new_look import new_look_of
from trialcurve.study.study import Study
from trialcurve.trial.hypothesis import Hypothesis


@dataclass(frozen=True)
class InterimTrial:
    """A trial at the data of its `patients`, whose cut-off is at the trial time `now`."""

    study: Study
    plan: Plan
    file: DataFile
    patients: Mapping[EndpointName, Patients]
    now: float

    @cached_property
    def _outcomes(self) -> dict[EndpointName, Outcomes]:
        protocol = self.plan.protocol
        return {name: run_tests(protocol, name, rows) for name, rows in self.patients.items()}

    @cached_property
    def _records(self) -> Records:
        """They are dated by the clock that the continued trials have."""
        found = records_of(self.study, self.plan.protocol, self.file, self.patients, self._outcomes)
        last_entry = max(float(entry_times(rows).max()) for rows in self.patients.values())
        dates = {"time": self.now, "last_entry": last_entry}
        return {name: record.model_copy(update=dates) for name, record in found.items()}

    @cached_property
    def _recorded(self) -> TrialState:
        return TrialState.of(self.plan, self.study.monitoring)

    @cached_property
    def _found(self) -> DataAsLook:
        return data_as_look_if_near(self._recorded, self._records, new_look_of(self.study))

    @cached_property
    def state(self) -> TrialState:
        """Alpha that a recorded look has passed on stays passed, whatever the data now gives."""
        state, repeats, _ = self._found
        if state.is_final:
            raise InputError(
                "This data is the final analysis, so nothing is left to continue. If the trial "
                "goes on, say that the data is between looks.",
                ("monitoring", "final"),
            )
        if repeats and len(self.plan.protocol.hypotheses) > 1:
            return self._recorded.before(repeats).with_look(repeats)
        return state

    @cached_property
    def strategies(self) -> list[MonitoredStrategy]:
        return [MonitoredStrategy(self.state, each) for each in self.plan.protocol.plannable]

    def _monitored(self, hypothesis: Hypothesis) -> MonitoredHypothesis | None:
        """Find the same test of the same endpoint, however that is labelled."""
        return next(
            (
                each
                for strategy in self.strategies
                for each in strategy.hypotheses
                if each.hypothesis.endpoint == hypothesis.endpoint
                and each.hypothesis.test == hypothesis.test
            ),
            None,
        )

    def looks_done(self, endpoint: EndpointName) -> int:
        """Count the endpoint's own looks that are behind the trial."""
        each = next(h for h in self.strategies[0].hypotheses if h.hypothesis.endpoint == endpoint)
        own = each.hypothesis.looks
        return own.index(next(iter(each.to_come))) if each.to_come else len(own) - 1

    def boundaries(self, hypothesis: Hypothesis, level: float) -> Boundaries | None:
        """Give the boundaries by the hypothesis's own looks. None leaves them as planned."""
        each = self._monitored(hypothesis)
        remaining = each.remaining(level) if each and self.plan.protocol.has_boundaries else None
        if each is None or remaining is None or remaining.information is None:
            return None
        own = each.hypothesis.looks
        found = Boundaries(np.full(len(own), np.inf), np.zeros(len(own)))
        places = [own.index(rules) for rules in each.to_come]
        found.z[places], found.cumulative_alpha[places] = remaining.spending
        return found

    def formula_powers(self, hypothesis: Hypothesis, level: float) -> dict[str, float]:
        """Give conditional power by effect as monitoring does, if the data has the test's z."""
        each = self._monitored(hypothesis)
        has_end = self.plan.known_schedule or not self.plan.protocol.looks[-1].follows_the_calendar
        if len(self.plan.protocol.hypotheses) > 1 and changes_from_record(self._found):
            return {}  # the record's z, which stands, is not that of these patients
        if not (each and has_end and each.index_of(len(self.state.looks) - 1) is not None):
            return {}
        return {row.effect: row.power_with_futility for row in chance_rows(each, level)}

    @cached_property
    def _as_a_look(self) -> list[MonitoredStrategy]:
        """Each strategy if the data were a look, in a trial of one hypothesis that has any."""
        protocol = self.plan.protocol
        if len(protocol.hypotheses) > 1 or len(protocol.looks) == 1 or not self._records:
            return []
        if not self.state.looks[-1].is_between_looks:
            return self.strategies
        said = NewLook(unrecorded_looks=new_look_of(self.study).unrecorded_looks)
        state = data_as_look(replace(self._recorded, is_marked_final=False), self._records, said)[0]
        return [MonitoredStrategy(state, each) for each in protocol.plannable]

    def verdicts(self) -> dict[str, Verdict]:
        """Judge each test as if the data were a look."""
        found = {}
        for monitored in self._as_a_look:
            hypothesis = monitored.strategy.hypotheses[0]
            events = self._records[hypothesis.endpoint].events
            outcome = self._outcomes[hypothesis.endpoint][hypothesis.test.id]
            if isinstance(outcome, Outcome):
                judged = judged_at_look(monitored, 0, outcome, events, two_sided=False)
                found[hypothesis.test.id] = judged.verdict
        return found

    def notes(self) -> Iterator[str]:
        if len(self.plan.protocol.looks) == 1:
            return
        if ended := ended_words(self.strategies[0]):
            yield f"{ended}. These chances are of a trial that goes on regardless."
        look = self.state.looks[-1]
        if self.strategies[0].meets_a_futility_rule:
            yield (
                f"Look {look.number} meets the rule to stop for futility. These chances are of a "
                "trial that goes on regardless."
            )
        if look.is_between_looks:
            yield self._between_words()
        elif self._found.repeats is None:
            yield (
                f"This data is taken as look {look.number}, as in monitoring, so that look is not "
                "held again. Otherwise, say that the data is between looks."
            )
        yield from filter(None, [changes_from_record(self._found)])
        yield from look_notes(self.strategies[0])

    def _between_words(self) -> str:
        following = self.state.next_look
        is_final = following == len(self.plan.protocol.looks) - 1
        name = "the final analysis" if is_final else f"planned look {following + 1}"
        text = f"This data is between looks, so it spends no alpha, and {name} is still to come."
        for monitored in self._as_a_look[:1]:
            rows = chance_rows(monitored.hypotheses[0], monitored.level(0))
            for row in (row for row in rows if row.effect == "planned"):
                text += (
                    " Monitoring would take it as a look, which leaves a chance of "
                    f"{formats.percent(row.power_with_futility)} under the planned effect."
                )
        return text
