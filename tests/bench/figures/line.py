"""How close the converter comes to the lighting line's own speed."""

import time
from statistics import median

from tests.bench import rig as rigs
from tests.bench.child import RigError
from tests.bench.latency import delays, latencies
from tests.bench.master import read_request, write_coil, write_coils
from tests.bench.report import Row, percentile
from tests.bench.sites import CIRCUITS, LCUS, LINE, WIRE

BARE = "bare station"
SWEEP = LCUS * WIRE.monitor
_BULK = (CIRCUITS - 1) * WIRE.control + WIRE.to_panel


def idle(run):
    """Write to panel on an idle line."""
    ours, floor = latencies(run.writes("idle")), latencies(run.writes("idle", BARE))
    what = f"Write to panel, idle line, {len(ours)} writes"
    beside = {"wire": WIRE.to_panel, BARE: median(floor)}
    yield Row(f"{what}: median", median(ours), "ms", beside, "1.1 × wire", 1.1 * WIRE.to_panel)
    yield Row("The same: slowest", max(ours), "ms", {BARE: max(floor)}, "under 35 ms", 0.035)


def scanning(run):
    """Write to panel while scanning back to back."""
    samples, bare = run.writes("scanning"), run.writes("scanning", BARE)
    ours, floor, wire = latencies(samples), latencies(bare), WIRE.monitor + WIRE.to_panel
    what = f"Write to panel, scanning, {len(ours)} writes: 99th percentile"
    beside = {"wire": wire, BARE: percentile(floor, 99)}
    yield Row(what, percentile(ours, 99), "ms", beside, "1.02 × wire", 1.02 * wire)
    yield Row("The same: slowest", max(ours), "ms", {BARE: max(floor)}, "under 210 ms", 0.210)
    what = "The same: median delay beyond the wire's time"
    yield Row(what, median(delays(samples)), "ms", {BARE: median(delays(bare))})


def singles(run):
    """50 single writes, one after another."""
    rounds = run.count(4)

    def slowest(setting):
        with setting as rig:
            return max(_fifty_writes(rig, number, rounds) for number in range(rounds))

    ours, floor = slowest(rigs.lightgate()), slowest(rigs.bare(scans=True))
    what = f"50 single writes in turn, scanning: slowest of {rounds}"
    yield Row(
        what, ours, "ms", {"wire": 50 * WIRE.control, BARE: floor}, "1.15 × 2.6 s", 1.15 * 2.6
    )


def _fifty_writes(rig, number, rounds):
    time.sleep(0.5 + WIRE.monitor * number / rounds)
    began, addresses = time.monotonic(), range(50 * number, 50 * number + 50)
    for address in addresses:
        rig.master.ask(write_coil(address, True))
    switched = [request.address for request in rig.panels.record(began) if not request.is_scan]
    if switched != list(addresses):
        raise RigError("the panel did not get those 50 writes, once each and in order")
    return rig.master.answered_at - began


def bulk(run):
    """256 points in one write."""
    with rigs.bare(scans=True) as rig:
        floor, _, _ = _bulk_write(rig)
    with rigs.lightgate() as rig:
        took, carried, scans = _bulk_write(rig)
    what, note = "256 points in one write, scanning", f"{scans} scans in between"
    beside = {"wire": _BULK, BARE: floor}
    yield Row(what, took, "ms", beside, "1.05 × wire", 1.05 * _BULK, note)
    beside = {"all that the line carried": carried}
    yield Row("The same, counting scans' bytes", took, "ms", beside, "1.05 × that", 1.05 * carried)
    with rigs.lightgate(stale_after=None) as rig:
        took, carried, scans = _bulk_write(rig)
    beside = {"wire": _BULK, "all that the line carried": carried}
    what = "The same, with the default `stale_after`"
    yield Row(what, took, "ms", beside, note=f"{scans} scans in between")


def sleeping(run):
    """The same, on cores that are left to sleep."""
    with rigs.bare(scans=True) as rig:
        floor, _, _ = _bulk_write(rig)
    with rigs.lightgate() as rig:
        took, _, _ = _bulk_write(rig)
    what = "256 points in one write, cores left to sleep"
    yield Row(what, took, "ms", {"wire": _BULK, BARE: floor})


def _bulk_write(rig):
    """Its time, the wire time of all that the line carried meanwhile, and the scans inside it."""
    time.sleep(0.5)
    rig.master.ask(write_coils(0, [True] * CIRCUITS))
    sent_at = rig.master.sent_at
    first, *_, last = rig.controls(sent_at, CIRCUITS)
    scans = [r for r in rig.panels.record(first.arrived) if r.is_scan and r.arrived < last.arrived]
    ahead = min(first.began - sent_at, WIRE.monitor)  # the rest of the scan that was under way
    carried = ahead + WIRE.to_panel + (last.characters - first.characters) * LINE.character_time
    return last.arrived - sent_at, carried, len(scans)


def sweep(run):
    """A sweep of 31 LCUs."""
    count = run.count(2)
    with rigs.lightgate(fresh=False) as rig:
        ours = sweep_time(rig, count)
    with rigs.bare(scans=True) as rig:
        floor = sweep_time(rig, count)
    what = f"Sweep of 31 LCUs: slowest of {count}"
    yield Row(what, ours, "ms", {"wire": SWEEP, BARE: floor}, "1.05 × wire", 1.05 * SWEEP)


def sweep_time(rig, count, link=0):
    """The slowest of the first sweeps, not counting the scan that finds the panel."""

    def scans():
        found = rig.panels.record(0, link)[1:]
        return len(found) > count * LCUS and found

    record = rigs.wait_for(scans, "the sweeps", every=1)
    sweeps = [record[n * LCUS : (n + 1) * LCUS + 1] for n in range(count)]
    if any(len({scan.lcu for scan in each[:-1]}) < LCUS for each in sweeps):
        raise RigError("a sweep left out an LCU")
    return max(each[-1].began - each[0].began for each in sweeps)


def pass_through(run):
    """The baseline: one National exchange for each Modbus request."""
    reads = [read_request(1, lcu * CIRCUITS, CIRCUITS) for lcu in range(LCUS)]
    with rigs.bare(scans=False) as rig:
        theirs = list(map(rig.master.round_trip, reads))
    with rigs.lightgate() as rig:
        ours = list(map(rig.master.round_trip, reads))
    for what, total in (("Read of one LCU: median", median), ("Reads of all 31 in turn", sum)):
        yield Row(what, total(ours), "ms", {"pass-through": total(theirs)})
