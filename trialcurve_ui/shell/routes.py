"""What the server answers besides Streamlit's own addresses, or ahead of them."""

import mimetypes
from functools import cache
from pathlib import Path

import streamlit as st
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from trialcurve_ui.shell.faults import log_fault
from trialcurve_ui.shell.navigation import ADDRESSES
from trialcurve_ui.shell.plotly_script import shortened, whole_script
from trialcurve_ui.state.downloads import offer_for

_FRONT_END = Path(st.__file__).with_name("static")
# Python's own table: the registry of Windows often calls scripts plain text, which browsers refuse.
_MEDIA_TYPES = mimetypes.MimeTypes().types_map[True]
# Streamlit would ask for these only once a page has sent such an element.
_ELEMENTS_OF_MOST_PAGES = ("js/Html.", "js/BidiComponent.", "js/TextInput.", "js/Selectbox.")


@cache
def _assets() -> dict[str, Path]:
    """Streamlit's scripts, styles and fonts, whose names change whenever their content does."""
    return {f"{path.parent.name}/{path.name}": path for path in _FRONT_END.glob("static/*/*")}


@cache
def _front_page() -> str:
    """Streamlit's page, which also loads what it will need while the server is still starting."""
    elements = [name for name in _assets() if name.startswith(_ELEMENTS_OF_MOST_PAGES)]
    imports = "".join(f'import("./assets/{name}");' for name in elements)
    batching = Path(__file__).with_name("batching.js").read_text("utf-8")
    scripts = (
        f"<script>(() => {{{batching}}})()</script>"
        '<script id="tc-plotly" async src="plotly.min.js" onerror="this.remove()"></script>'
        f'<script type="module">{imports}</script>'
    )
    page = (_FRONT_END / "index.html").read_text("utf-8").replace('"./static/', '"./assets/')
    return page.replace("</head>", f"{scripts}</head>")


@cache
def _plotly_script() -> bytes:
    return shortened(whole_script())


def _file(content: bytes, suffix: str, caching: str) -> Response:
    # Compressing it for every visitor would take longer than sending it.
    headers = {"Cache-Control": caching, "Content-Encoding": "identity"}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES.get(suffix))


async def _send_page(request: Request) -> Response:
    return HTMLResponse(_front_page(), headers={"Cache-Control": "no-cache"})


async def _send_plotly(request: Request) -> Response:
    """plotly.js comes from this server, so that no page asks another for anything."""
    return _file(_plotly_script(), ".js", "max-age=86400")


async def _send_asset(request: Request) -> Response:
    """A first visit needs over a hundred, and Streamlit's route passes each between threads."""
    path = _assets().get(request.path_params["name"])
    if path is None:
        return Response(status_code=404)
    return _file(path.read_bytes(), path.suffix, "public, immutable, max-age=31536000")


def _send_download(request: Request) -> Response:
    offer = offer_for(request.headers.get("X-Ticket", ""))
    if offer is None:
        return Response(status_code=404)
    try:
        content = offer.make()
    except Exception as error:
        log_fault(error)
        return Response(status_code=500)
    headers = {"Cache-Control": "no-store"}
    return Response(content, media_type="application/octet-stream", headers=headers)


def routes() -> list[Route]:
    base = f"/{st.get_option('server.baseUrlPath').strip('/')}".rstrip("/")
    return [
        Route(f"{base}/assets/{{name:path}}", _send_asset),
        Route(f"{base}/plotly.min.js", _send_plotly),
        Route(f"{base}/download", _send_download, methods=["POST"]),
        *(Route(f"{base}/{address}", _send_page) for address in ("", *ADDRESSES)),
    ]
