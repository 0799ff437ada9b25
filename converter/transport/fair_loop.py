"""An event loop on which a crowd of busy clients cannot keep the lighting line waiting.

The usual loop serves every ready socket before it looks again, and a command needs several looks.
"""

from __future__ import annotations

import asyncio
import selectors
from collections.abc import Callable

_PER_TURN = 3


class FairSelector(selectors.DefaultSelector):
    """Gives out the favoured descriptors and a few others. The rest stay ready for a later turn."""

    def __init__(self) -> None:
        super().__init__()
        self.favoured: set[int] = set()
        self._served_in: dict[int, int] = {}
        self._turn = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(timeout)
        if len(ready) <= _PER_TURN:
            return ready
        self._turn += 1
        favoured, served_in = self.favoured, self._served_in
        # Who was served longest ago goes first, so none starves and a rare writer hardly waits.
        ready.sort(
            key=lambda event: -1 if (fd := event[0].fd) in favoured else served_in.get(fd, 0)
        )
        del ready[_PER_TURN + sum(key.fd in favoured for key, _ in ready[: len(favoured)]) :]
        for key, _ in ready:
            served_in[key.fd] = self._turn
        return ready


class FairLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self.fair_selector = FairSelector()
        super().__init__(self.fair_selector)


def favour(transport: asyncio.BaseTransport) -> Callable[[], None]:
    """Have it served at every turn, if the loop is a FairLoop. Returns how to end that."""
    loop = asyncio.get_running_loop()
    device = transport.get_extra_info("socket") or transport.get_extra_info("serial")
    if not (device and isinstance(loop, FairLoop)):
        return lambda: None
    favoured, descriptor = loop.fair_selector.favoured, device.fileno()
    favoured.add(descriptor)
    return lambda: favoured.discard(descriptor)
