"""One HTML file that works offline and carries its study."""

from importlib.resources import files

import jinja2

from trialcurve.report.document import Document
from trialcurve.report.screen_figures import CONFIG, plotly_spec
from trialcurve.report.writers.outline import outline
from trialcurve.study.file import REPORT_MARKER, as_data


def render(document: Document) -> bytes:
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "ensure_ascii": False}
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    page = template.render(
        outline(document, plotly_spec),
        study=document.study and as_data(document.study),
        marker=REPORT_MARKER,
        config=CONFIG,
        plotly=get_plotlyjs(),
    )
    return page.encode()
