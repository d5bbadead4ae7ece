"""The one error that means "change your input"."""

from collections.abc import Sequence

from trialcurve.formats import printable

KeyPath = tuple[str | int, ...]


def path_text(path: KeyPath) -> str:
    """Spell a path as it reads in a study file, such as ``tests[0].time``."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


class InputError(ValueError):
    """Input that cannot be used.

    Attributes
    ----------
    problem
        One sentence that says what to change.
    path
        The study key at fault; empty where no single key is.
    keys
        What someone who edits the study file needs to know besides. Pages do not show it.
    """

    def __init__(self, problem: str, path: KeyPath = (), keys: str = "") -> None:
        super().__init__(problem, path)
        self.problem = printable(problem)
        self.path = path
        self.keys = printable(keys)

    def __str__(self) -> str:
        said = f"{self.problem} {self.keys}".strip()
        return f"{printable(path_text(self.path))}: {said}" if self.path else said


def listing(values: Sequence[object], most: int = 12) -> str:
    """Quote a few values for a message, without letting a large input flood it."""
    shown = ", ".join(f"'{str(value)[:40]}'" for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")
