"""A blocking Modbus TCP master that adds as little as it can to what it times."""

import socket
import struct
import time

from tests.bench.child import RigError

MBAP = struct.Struct(">HHHB")


def read_request(function, address, count):
    return struct.pack(">BHH", function, address, count)


def write_coil(address, on):
    return struct.pack(">BHH", 5, address, 0xFF00 if on else 0)


def write_coils(address, values):
    size = (len(values) + 7) // 8
    bits = sum(bool(value) << n for n, value in enumerate(values))
    return struct.pack(">BHHB", 15, address, len(values), size) + bits.to_bytes(size, "little")


def write_registers(address, values):
    count = len(values)
    return struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *values)


def framed(pdu, transaction=0):
    return MBAP.pack(transaction, 0, len(pdu) + 1, 1) + pdu


class Master:
    """`sent_at` and `answered_at` are about the last request."""

    def __init__(self, port):
        self.sent_at = self.answered_at = 0.0
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self._socket.makefile("rb")

    def ask(self, pdu):
        """The reply's PDU. An exception reply spoils the measurement."""
        request = framed(pdu)
        self.sent_at = time.monotonic()
        self._socket.sendall(request)
        if len(header := self._stream.read(MBAP.size)) < MBAP.size:
            raise RigError("the server hung up")
        reply = self._stream.read(MBAP.unpack(header)[2] - 1)
        self.answered_at = time.monotonic()
        if reply[0] != pdu[0]:
            raise RigError(f"request {pdu[:5].hex(' ')} was answered with {reply.hex(' ')}")
        return reply

    def round_trip(self, pdu):
        self.ask(pdu)
        return self.answered_at - self.sent_at

    def discrete(self, address):
        return bool(self.ask(read_request(2, address, 1))[2])

    def close(self):
        self._stream.close()
        self._socket.close()
