"""Start-up time, memory and processor time, on one link and on ten."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import NamedTuple

from tests.bench import rig as rigs
from tests.bench import sites
from tests.bench.figures.line import SWEEP, sweep_time
from tests.bench.master import Master, write_coils, write_registers
from tests.bench.report import Row
from tests.bench.sites import WIRE

_SPELLINGS = (("written as runs", lambda site: None, 1.0), ("as 7,936 lines", sites.as_lines, 3.0))
_WRITTEN = 64  # points on each link


def start(run):
    """From starting the process to its first answer."""
    for words, change, limit in _SPELLINGS:
        times = []
        for _ in range(run.count(5)):
            with rigs.lightgate(change=change, fresh=False) as rig:
                times.append(rig.start_time)
        what = f"Start to first answer, {words}: median of {len(times)}"
        yield Row(what, median(times), "s", {}, f"under {limit:.0f} s", limit)


def footprint(run):
    """Memory, and processor time while scanning."""
    for words, change, _ in _SPELLINGS:
        with rigs.lightgate(change=change) as rig:
            if change is not sites.as_lines:
                share = _share_of_core(rig, run.count(20))
                yield Row("Processor time while scanning", share, "%", {}, "under 3 %", 0.03)
            now, peak = rig.converter.megabytes(), rig.converter.megabytes("VmHWM")
        what = f"Peak resident memory, site {words}"
        yield Row(what, peak, "MB", {"while scanning": now}, "under 60 MB", 60)


def _share_of_core(rig, seconds):
    began, used = time.monotonic(), rig.converter.processor_seconds()
    time.sleep(seconds)
    return (rig.converter.processor_seconds() - used) / (time.monotonic() - began)


class _Costs(NamedTuple):
    start: float
    memory: float
    processor: float
    sweep: float
    write: float


def links(run):
    """Ten full links, beside one and five."""
    one, five, ten = (_costs(count) for count in (1, 5, 10))
    kinds = (("start to first answer", "s"), ("peak memory", "MB"), ("processor time", "%"))
    for n, (words, unit) in enumerate(kinds):
        line = five[n] + (five[n] - one[n]) * 5 / 4
        beside = {"one link": one[n], "the line through one and five": line}
        yield Row(f"Ten links: {words}", ten[n], unit, beside, "10 × one link", 10 * one[n])
    beside = {"wire": SWEEP, "one link": one.sweep}
    yield Row("Ten links: slowest sweep", ten.sweep, "ms", beside, "1.05 × wire", 1.05 * SWEEP)
    wire = (_WRITTEN - 1) * WIRE.control
    what = f"Ten links: slowest of ten {_WRITTEN}-point writes at once"
    beside = {"wire": wire, "one link": one.write}
    yield Row(what, ten.write, "ms", beside, "1.05 × wire", 1.05 * wire)


def _costs(count):
    with rigs.lightgate(links=count, fresh=False) as rig:
        share = _share_of_core(rig, SWEEP)
        slowest = max(sweep_time(rig, 1, link) for link in range(count))
        began = time.monotonic()
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(_write, [rig.port] * count, range(count)))
        write = max(_write_time(rig, link, began) for link in range(count))
        return _Costs(rig.start_time, rig.converter.megabytes("VmHWM"), share, slowest, write)


def _write(port, link):
    coils, address = sites.link_block(link)
    with contextlib.closing(Master(port)) as master:
        master.ask((write_coils if coils else write_registers)(address, [1] * _WRITTEN))


def _write_time(rig, link, began):
    first, *_, last = rig.controls(began, _WRITTEN, link)
    return last.arrived - first.arrived
