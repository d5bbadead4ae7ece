"""How a file was read, in a few sentences that go with every result from it."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

Part = Literal["curve", "events", "unit", "control", "dropouts", "encoding", "prior"]


class Answer(NamedTuple):
    """`settings` are the keys of the study's `data` section that give this answer."""

    label: str
    settings: dict[str, Any]


class Doubt(NamedTuple):
    """A reading that the file leaves open. The first answer is the one that was used."""

    question: str
    answers: tuple[Answer, ...]


class Finding(NamedTuple):
    part: Part
    text: str
    doubt: Doubt | None = None

    @property
    def warning(self) -> str | None:
        """The doubt for a reader who cannot be asked, with the setting that ends it."""
        if self.doubt is None:
            return None
        if len(self.doubt.answers) < 2:
            return self.doubt.question
        used = self.doubt.answers[0]
        keys = " or ".join(
            dict.fromkeys(f"data.{key}" for a in self.doubt.answers for key in a.settings)
        )
        return f"{self.doubt.question} Assumed: {used.label}. Set {keys} to settle it."


Account = tuple[Finding, ...]


def warnings_of(account: Iterable[Finding]) -> list[str]:
    return [warning for finding in account if (warning := finding.warning)]


def in_words(account: Iterable[Finding]) -> str:
    return " ".join(finding.text for finding in account)


def of_prior(account: Account) -> Account:
    """The prior's file has no settings of its own, so a doubt about it can only be told."""
    used = [finding for finding in account if finding.part in ("events", "unit")]
    questions = " ".join(finding.doubt.question for finding in used if finding.doubt)
    doubt = Doubt(
        f"In the prior data: {questions} Names such as 'event' and 'time_days' settle it.", ()
    )
    return (Finding("prior", f"In the prior data: {in_words(used)}", doubt if questions else None),)
