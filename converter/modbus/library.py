"""All that we take from pymodbus, which renames things even in patch releases."""

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

_DECODER = DecodePDU(is_server=True)

# Each takes (pdu, unit, transaction).
encode_rtu = FramerRTU(_DECODER).encode
encode_ascii = FramerAscii(_DECODER).encode
encode_mbap = FramerSocket(_DECODER).encode

# Over a whole frame, its own checksum included, each of these gives 0.
crc = FramerRTU.compute_CRC
lrc = FramerAscii.compute_LRC
