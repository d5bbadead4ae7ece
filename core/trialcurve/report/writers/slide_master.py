"""An empty 16:9 presentation. Its look is in the master, so that a company's theme replaces it."""

import copy
import datetime as dt
from typing import Any, NamedTuple

import pptx
from pptx.enum.shapes import PP_PLACEHOLDER
from pptx.enum.text import MSO_ANCHOR
from pptx.oxml.ns import qn
from pptx.util import Inches

WIDTH, HEIGHT, MARGIN = 40 / 3, 7.5, 0.55
HEADING_SIZE = 28


class Area(NamedTuple):
    """In inches."""

    left: float
    top: float
    width: float
    height: float

    def inches(self) -> tuple[int, ...]:
        return tuple(map(Inches, self))

    def without_top(self, height: float) -> Area:
        return self._replace(top=self.top + height, height=self.height - height)

    def without_bottom(self, height: float) -> Area:
        return self._replace(height=self.height - height)


HEADING = Area(MARGIN, 0.28, WIDTH - 2 * MARGIN, 1.0)
BODY = Area(MARGIN, 1.4, WIDTH - 2 * MARGIN, 5.55)
FOOTER = Area(MARGIN, 7.02, WIDTH - 2 * MARGIN - 1, 0.33)
TITLE = Area(1, 1.1, WIDTH - 2, 2.4)
SUBTITLE = Area(1, 3.7, WIDTH - 2, 1.5)
_AREAS = {
    PP_PLACEHOLDER.TITLE: HEADING,
    PP_PLACEHOLDER.BODY: BODY,
    PP_PLACEHOLDER.FOOTER: FOOTER,
    PP_PLACEHOLDER.SLIDE_NUMBER: FOOTER._replace(left=WIDTH - MARGIN - 1, width=1),
    PP_PLACEHOLDER.CENTER_TITLE: TITLE,
    PP_PLACEHOLDER.SUBTITLE: SUBTITLE,
}
_USED_LAYOUTS = ("Title Slide", "Title and Content", "Title Only")


def _place(holder: Any) -> None:
    kind = holder.placeholder_format.type
    if kind == PP_PLACEHOLDER.DATE:
        holder.element.getparent().remove(holder.element)
        return
    holder.left, holder.top, holder.width, holder.height = _AREAS.get(kind, BODY).inches()
    frame = holder.text_frame
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    if kind == PP_PLACEHOLDER.CENTER_TITLE:
        frame.vertical_anchor = MSO_ANCHOR.BOTTOM
    if kind in (PP_PLACEHOLDER.SUBTITLE, PP_PLACEHOLDER.FOOTER):
        for level in holder.element.iter(qn("a:lvl1pPr")):
            level.set("algn", "l")


def blank_presentation(title: str, authors: str) -> Any:
    deck = pptx.Presentation()
    deck.slide_width, deck.slide_height = Inches(WIDTH), Inches(HEIGHT)
    deck.element.sldSz.attrib.pop("type", None)  # the template calls itself 4:3
    for layout in [own for own in deck.slide_layouts if own.name not in _USED_LAYOUTS]:
        deck.slide_layouts.remove(layout)
    for owner in (deck.slide_master, *deck.slide_layouts):
        for holder in list(owner.placeholders):
            _place(holder)
    heading = deck.slide_master.element.find(f".//{qn('p:titleStyle')}/{qn('a:lvl1pPr')}")
    heading.set("algn", "l")
    heading.find(qn("a:defRPr")).set("sz", str(100 * HEADING_SIZE))
    heading.find(f".//{qn('a:schemeClr')}").set("val", "tx2")
    about = deck.core_properties
    about.title, about.author = title[:255], authors[:255]
    about.last_modified_by = about.comments = ""
    about.created = about.modified = dt.datetime.now(dt.UTC)
    return deck


def add_slide(deck: Any, layout: str) -> Any:
    """With the layout's footer and number, which python-pptx leaves behind."""
    slide = deck.slides.add_slide(deck.slide_layouts.get_by_name(layout))
    for holder in slide.slide_layout.placeholders:
        if holder.placeholder_format.type in (PP_PLACEHOLDER.FOOTER, PP_PLACEHOLDER.SLIDE_NUMBER):
            own = copy.deepcopy(holder.element)
            own.nvSpPr.cNvPr.id = max(shape.shape_id for shape in slide.shapes) + 1
            slide.shapes.element.append(own)
    return slide
