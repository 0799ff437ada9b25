import contextlib
import selectors
import socket
from collections import Counter

from converter.transport.fair_loop import FairSelector


def test_the_line_is_served_at_every_turn_and_the_crowd_evenly():
    with contextlib.ExitStack() as stack, FairSelector() as selector:
        for _ in range(13):
            near, far = map(stack.enter_context, socket.socketpair())
            far.send(b"never read")
            selector.register(near, selectors.EVENT_READ)
        selector.favoured.add(near.fileno())
        served = Counter(key.fd for _ in range(40) for key, _ in selector.select(0))
        assert served.pop(near.fileno()) == 40
        assert list(served.values()) == [10] * 12
