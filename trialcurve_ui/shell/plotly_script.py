"""plotly.js from the plotly package, without the kinds of plot that the app never draws.

The whole script holds a browser up for over a second, mostly to set up images, maps and 3D. It is a
list of modules, each after those that it needs, and the last one registers every kind of plot.
Lines, bars, boxes, heat maps, histograms and contours come first, so it can be cut after contours.
"""

import re
from importlib.resources import files

# var W=M((_,m)=>{"use strict";m.exports=Contour()}); follows the module that describes contours.
_LAST_KEPT = re.compile(
    rb'moduleType:"trace",name:"contour".*?var (?P<name>[\w$]+)=[\w$]+\(\([\w$,]+\)=>\{'
    rb'"use strict";[\w$]+\.exports=[\w$]+\(\)\}\);',
    re.DOTALL,
)
# var Index=M((_,m)=>{var core=Core();core.register([Bar(),Box(),…]);
_REGISTRY = re.compile(
    rb"var [\w$]+=[\w$]+\(\([\w$,]+\)=>\{var [\w$]+=[\w$]+\(\);"
    rb"[\w$]+\.register\(\[(?P<kinds>[\w$(),]+)\]\);"
)


def shortened(script: bytes) -> bytes:
    """A script that is laid out in another way is left whole."""
    last = _LAST_KEPT.search(script)
    registry = _REGISTRY.search(script, script.rfind(b".register([") - 100)
    if not last or not registry:
        return script
    kinds, last_kind = registry["kinds"].split(b","), last["name"] + b"()"
    if last_kind not in kinds:
        return script
    return b"".join(
        [
            script[: last.end()],
            script[registry.start() : registry.start("kinds")],
            b",".join(kinds[: kinds.index(last_kind) + 1]),
            script[registry.end("kinds") :],
        ]
    )


def whole_script() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
