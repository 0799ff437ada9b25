"""Hands a schematic to SKiDL for its electrical rule check and its KiCad netlist."""

import contextlib
import functools
import logging
import logging.handlers
import sys
import tempfile
from typing import Any

from image.hat.schematic import Placed, Schematic


class RuleCheckError(Exception):
    """The rule check's errors and warnings, one to a line."""


def checked_netlist(board: Schematic) -> str:
    """The KiCad netlist of a board that draws no error and no warning."""
    skidl = _skidl()
    findings = logging.handlers.BufferingHandler(capacity=sys.maxsize)
    findings.setLevel(logging.WARNING)
    # Not about the board: SKiDL warns that its own top sheet has no tag, and fails if given one.
    findings.addFilter(lambda record: not record.getMessage().startswith("Missing tag on  inst"))
    skidl.logger.rt_logger.handlers[:] = [findings]  # in place: the active logger shares it

    circuit = skidl.Circuit(no_files=True, track_src=False)
    names = {net for placed in board.placed for net in placed.nets.values() if net}
    nets = {name: skidl.Net(name, circuit=circuit) for name in sorted(names)}
    for placed in board.placed:
        for pin in _part(placed, circuit).pins:
            if pin.name in placed.nets:
                name = placed.nets[pin.name]
                (nets[name] if name else circuit.NC).connect(pin)
    for name in board.supplies:
        nets[name].drive = skidl.POWER

    # Circuit.ERC() finds each net by a loose match on its name, and so misses "OUt" beside "OUT".
    for piece in (*nets.values(), *circuit.parts):
        piece.ERC()
    netlist = str(circuit.generate_netlist(tool=skidl.KICAD9, do_backup=False))
    if findings.buffer:
        raise RuleCheckError("\n".join(sorted(record.getMessage() for record in findings.buffer)))
    return netlist


def _part(placed: Placed, circuit: Any) -> Any:
    skidl, kind = _skidl(), placed.part
    part = skidl.Part(
        tool=skidl.SKIDL,
        circuit=circuit,
        name=kind.mpn,
        ref_prefix=kind.prefix,
        ref=placed.reference,
        tag=placed.reference,
        value=kind.value,
        footprint=kind.footprint,
        pins=[
            skidl.Pin(num=str(lead.number), name=lead.name, func=skidl.Pin.types[lead.role.name])
            for lead in kind.leads
        ],
    )
    part.fields.update(Manufacturer=kind.manufacturer, MPN=kind.mpn, Label=placed.label)
    return part


@functools.cache
def _skidl() -> Any:
    """Import SKiDL without its side effects.

    It opens two log files in the working directory, warns that KiCad is not installed, and makes
    its own logger class the default for the whole process.
    """
    logger_class = logging.getLoggerClass()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        logging.disable(logging.WARNING)
        try:
            import skidl

            skidl.logger.stop_log_file_output()
        finally:
            logging.disable(logging.NOTSET)
            logging.setLoggerClass(logger_class)
    # It walks the stack for every part and net, even with track_src off: most of the run's time.
    sys.modules["skidl.circuit"].get_skidl_trace = list  # type: ignore[attr-defined]
    return skidl
