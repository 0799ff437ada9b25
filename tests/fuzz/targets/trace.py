"""`lightgate trace`: any traffic put into words, and saved logs."""

from converter.commissioning.traffic import PROTOCOLS, Decoder
from converter.core.trace import Transfer
from converter.modbus.framings import FRAMERS
from converter.modbus.pdu import MAX_PDU, Adu
from converter.national.frames import Frame, Sender
from tests.fuzz.target import Target, script, steps
from tests.fuzz.targets import modbus, national

_SENT, _MEND, _PAUSE = 1, 2, 4  # in a step


def _mended(protocol, data):
    if protocol not in FRAMERS:
        return Frame(Sender.SNU, 1, data).encode()
    return FRAMERS[protocol](None).encode(Adu(1, data[:MAX_PDU] or b"\1"))


def _check_traffic(data):
    options = int.from_bytes(data[:1])
    protocol = PROTOCOLS[options % len(PROTOCOLS)]
    decoder = Decoder(lambda link, address: "Lobby", thorough=options > 127)
    now, lines, carried = 0.0, [], {True: b"", False: b""}
    for number, (what, rest) in enumerate(steps(data[1:])):
        now += 1.0 if what & _PAUSE else 0.001
        sent, rest = bool(what & _SENT), _mended(protocol, rest) if what & _MEND else rest
        carried[sent] += rest
        lines += decoder.feed(Transfer(number, now, "line", protocol, sent, rest))
    lines += decoder.expire()
    assert all(line.words and line.words.isprintable() for line in lines)
    for sent, everything in carried.items():
        shown = b"".join(line.data for line in lines if line.sent == sent)
        assert shown == everything, "the trace lost or made up bytes"


def _traffic_seeds():
    texts = [message.encode() for message in national.MESSAGES]
    for options, protocol in enumerate(PROTOCOLS):
        for data in modbus.REQUESTS if protocol in FRAMERS else texts:
            whole = _mended(protocol, data)
            cut = (0, whole[:3]), (0, whole[3:])
            yield bytes([options]) + script((_MEND, data), (_MEND | _SENT, data), *cut)


TARGETS = {"trace-traffic": Target(_check_traffic, _traffic_seeds)}
