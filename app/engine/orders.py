"""The operator's orders. Each says where it was given and when, whatever route it then takes."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

HEARTBEAT = "heartbeat"
"""Says that every order given in its place before its time has been sent, down this same route."""
CLOSED = "closed"
"""Says that a place has no stop key any more, so no heartbeat of it is to be expected."""
_SCRIPT = "the script"


class Order(NamedTuple):
    """One order, such as "stop", "pause" (a toggle), "arm", "quit", or "key" with its `text`."""

    name: str
    place: str
    """Where it was given, in words for the operator: "the terminal", "the console"."""
    given_s: float
    """The earliest time at which it can have been given."""
    text: str = ""

    @classmethod
    def of(cls, words: str, place: str, given_s: float) -> "Order":
        """From `NAME` or `NAME:TEXT`."""
        name, _, text = words.partition(":")
        return cls(name, place, given_s, text)


class Place:
    """Stamps the orders of a terminal or a window. Call `heartbeat` before each look at its keys.

    A key carries no time, and may have waited while its reader was frozen. So an order is dated
    to the look before the one that found it.
    """

    def __init__(self, name: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.name, self._clock = name, clock
        self.since_s = self.looked_s = clock()

    def heartbeat(self) -> Order:
        """Begin a look. Send the result after the orders that it finds."""
        self.since_s, self.looked_s = self.looked_s, self._clock()
        return Order(HEARTBEAT, self.name, self.looked_s)

    def order(self, words: str) -> Order:
        """An order that the present look found."""
        return Order.of(words, self.name, self.since_s)


def scripted(words: Iterable[str], now_s: float) -> list[Order]:
    """One turn of an operator on virtual time. Give it on every turn, for its heartbeat."""
    return [Order.of(each, _SCRIPT, now_s) for each in (*words, HEARTBEAT)]


def take_heartbeats(orders: Iterable[Order], heard_s: dict[str, float]) -> tuple[Order, ...]:
    """Keep the time of each place's latest heartbeat in `heard_s`, and return the other orders."""
    others = []
    for order in orders:
        if order.name == HEARTBEAT:
            heard_s[order.place] = order.given_s
        elif order.name == CLOSED:
            heard_s.pop(order.place, None)
        else:
            others.append(order)
    return tuple(others)
