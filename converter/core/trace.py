"""The last few thousand transfers on every line."""

from __future__ import annotations

import itertools
from collections import deque
from typing import NamedTuple

_KEPT = 4000


class Transfer(NamedTuple):
    number: int
    time: float  # monotonic
    channel: str  # a link's name, or a listener's port or client
    protocol: str  # national, lon, or a Modbus framing: rtu, ascii, tcp
    sent: bool  # by us
    data: bytes


class Trace:
    def __init__(self) -> None:
        self.count = 0
        self._transfers: deque[tuple[int, float, str, str, bool, bytes]] = deque(maxlen=_KEPT)

    def record(self, now: float, channel: str, protocol: str, sent: bool, data: bytes) -> None:
        self.count += 1
        self._transfers.append((self.count, now, channel, protocol, sent, data))

    def after(self, number: int) -> list[Transfer]:
        """What is still kept of the transfers after that one, oldest first."""
        newest = itertools.islice(reversed(self._transfers), max(0, self.count - number))
        return [Transfer(*transfer) for transfer in newest][::-1]
