"""What the fuzz targets have shown to be wrong."""

import pytest

from converter.commissioning.hex_log import read_log, written
from converter.commissioning.traffic import TraceLine


@pytest.mark.parametrize(("channel", "sent"), [("panel <-", True), ("tower -> annex", False)])
def test_a_saved_trace_keeps_its_direction_whatever_the_link_is_called(channel, sent):
    line = TraceLine(0.0, channel, "national", sent, b"\x06", "ACK")
    (entry,) = read_log(written(line, 1.5, with_bytes=True)).entries
    assert entry.sent is sent
