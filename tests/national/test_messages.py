import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.national.messages import (
    ControlReply,
    LoadControl,
    MonitorReply,
    Unknown,
    decode,
    legible,
)
from converter.site.model import ControlAddress

RAMP = ControlAddress(31, 7, 99)


@pytest.mark.parametrize(
    ("message", "text"),
    [
        *((LoadControl(RAMP, level), b"$C03107990%d" % level) for level in range(4)),
        (ControlReply(RAMP), b"#C03107990"),
        (ControlReply(RAMP, 7, b"E1"), b"#C03107997E1"),
        (MonitorReply(9, None), b"#d1097"),
        (MonitorReply(1, bytes([4] * 256)), b"#d1010" + b"d" * 128),
        (MonitorReply(1, bytes([2, 1, 3, 5] + [4] * 252)), b"#d1010\x51\x5d" + b"d" * 126),
    ],
)
def test_literal_text(message, text):
    assert message.encode() == text
    assert decode(text) == message


def test_extra_bytes_after_the_128_are_ignored():
    assert decode(b"#d1010" + b"d" * 128 + b"0" * 50) == MonitorReply(1, bytes([4] * 256))


def test_undefined_codes_are_unknown():
    assert decode(b"#d1010\x46\x7a" + b"d" * 126).conditions[:4] == bytes([0, 0, 0, 2])


@pytest.mark.parametrize("text", [b"", b"#d1010" + b"d" * 127, b"#d1010" + b"!" * 128, b"#C0010"])
def test_anything_else_is_unknown_text(text):
    assert decode(text) == Unknown(text)


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from([b"", b"#d101", b"#C0010101", b"$C0", b"$d1"]), st.binary(max_size=140))
def test_decoding_is_stable_and_safe_to_log(start, rest):
    message = decode(start + rest)
    assert decode(message.encode()) == message
    assert legible(start + rest).isprintable()
