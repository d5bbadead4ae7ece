"""Files that a tab offers beside its figures and tables. Each is made when it is asked for."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakValueDictionary


@dataclass
class Offer:
    """Only the tab knows `ticket`. `make` runs outside the page and must not read the session."""

    ticket: str
    make: Callable[[], bytes]


# Only its tab keeps an offer alive, so the offer ends with the tab.
_OPEN_OFFERS: WeakValueDictionary[str, Offer] = WeakValueDictionary()


def offer_for(ticket: str) -> Offer | None:
    return _OPEN_OFFERS.get(ticket)


class Downloads:
    """An offer stands until a page has been drawn to its end without it."""

    def __init__(self) -> None:
        self._offers: dict[str, Offer] = {}
        self._renewed: set[str] = set()

    def offer(self, key: str, make: Callable[[], bytes]) -> str:
        """The ticket, which is the same for as long as `key` stays on the page."""
        offer = self._offers.setdefault(key, Offer(secrets.token_urlsafe(), make))
        offer.make, _OPEN_OFFERS[offer.ticket] = make, offer
        self._renewed.add(key)
        return offer.ticket

    def withdraw_unrenewed(self) -> None:
        self._offers = {key: self._offers[key] for key in self._renewed}
        self._renewed = set()
