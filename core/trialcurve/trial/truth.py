"""What is true of a trial's patients, whatever its protocol supposes."""

from dataclasses import dataclass

from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.design_settings import ArmSettings, Stratum
from trialcurve.model.endpoints import Switching
from trialcurve.model.looks import EndpointName
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.population import Population, resolve
from trialcurve.model.recruitment import Recruitment
from trialcurve.study.study import required


@dataclass(frozen=True)
class Truth:
    """The arms' curves and the pace of recruitment. A trial can be monitored without either.

    An `effect` on the control curves takes the place of the experimental arm's own curves. A
    hazard ratio applies to each endpoint by itself.
    """

    control: ArmSettings | None = None
    experimental: ArmSettings | None = None
    strata: tuple[Stratum, ...] = ()
    switching: Switching | None = None
    recruitment: Recruitment | None = None
    effect: HazardRatio | EndpointRatios | None = None

    @property
    def has_curves(self) -> bool:
        return self.control is not None and self.experimental is not None

    def population(self, endpoint: EndpointName) -> Population:
        """Resolve each stratum's curves of this endpoint."""
        control = required(self.control, "control")
        experimental = required(self.experimental, "experimental")
        deaths = resolve(control, experimental, self.strata, self.switching)
        if isinstance(self.effect, HazardRatio):
            return deaths.on(endpoint).with_effect(self.effect)
        return (deaths.with_effect(self.effect) if self.effect else deaths).on(endpoint)
