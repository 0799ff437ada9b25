"""The framings by their names in a site file. Any of them runs over any transport."""

from converter.modbus.ascii import AsciiFramer
from converter.modbus.framer import Framer
from converter.modbus.mbap import MbapFramer
from converter.modbus.rtu import RtuFramer

FRAMERS: dict[str, type[Framer]] = {"rtu": RtuFramer, "ascii": AsciiFramer, "tcp": MbapFramer}
