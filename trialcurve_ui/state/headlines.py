"""The headline figures that a page has shown, to say how far an edit moved them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from trialcurve.presentation.movement import is_a_figure
from trialcurve.study.study import Study

Figures = Mapping[tuple[str, int], str]  # by label, and how many of that label come before


@dataclass
class Headline:
    """`shown` is of `study`, and `earlier` of the study that was on the page before it."""

    study: Study
    shown: Figures = field(default_factory=dict)
    earlier: Figures = field(default_factory=dict)

    def show(self, study: Study, figures: Figures) -> Figures:
        """The earlier figures. One that is still being computed keeps its last value."""
        if study is not self.study:
            self.study, self.earlier = study, self.shown
        self.shown = {
            key: value if is_a_figure(value) else self.shown.get(key, value)
            for key, value in figures.items()
        }
        return self.earlier
