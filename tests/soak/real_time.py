"""The converter as its own process, upset round after round while masters work it."""

import asyncio
import contextlib
import random
import shutil
import time

from converter.cli.simulate import precise_loop
from tests.bench import open_pages
from tests.bench.child import Child
from tests.bench.process import Converter
from tests.bench.sites import ROOT
from tests.soak import flatness
from tests.soak.head_end import HeadEnd
from tests.soak.plant import ADDRESSES, Plant
from tests.soak.upsets import Upsets

_FOLDER = ROOT / "build" / "soak"
_FAULTS_SHOWN = 30


def soak(minutes, seed):
    """Prints what happened, and returns whether all was well."""
    shutil.rmtree(_FOLDER, ignore_errors=True)
    _FOLDER.mkdir(parents=True)
    print(f"Real-time soak: {minutes:g} minutes, seed {seed}. The log is build/soak/log.")
    with asyncio.Runner(loop_factory=precise_loop) as runner:
        faults = runner.run(_soak(minutes * 60, random.Random(seed)))
    for fault in faults[:_FAULTS_SHOWN]:
        print("FAULT", fault)
    print(f"The real-time soak found {len(faults) or 'no'} faults.")
    return not faults


async def _soak(seconds, pick):
    with contextlib.ExitStack() as stack:
        plant = stack.enter_context(contextlib.closing(Plant(_FOLDER)))
        for link in ADDRESSES:
            await plant.plug(link)
        converter = stack.enter_context(contextlib.closing(Converter(plant.site(0), _FOLDER)))
        ledger, usages = plant.ledger, []
        upsets, head_end = Upsets(plant, converter, pick), HeadEnd(plant, pick)
        try:
            await upsets.started()
            pages = await asyncio.to_thread(Child, open_pages.main, plant.web_port, 2)
            with contextlib.closing(pages):
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(head_end.run())
                    async for usage in _rounds(seconds, upsets, converter, pages, ledger):
                        usages.append(usage)
                    head_end.stopping = True
        except* OSError as errors:
            for error in errors.exceptions:
                ledger.fault(time.monotonic(), f"the soak ended early: {error}")
        await asyncio.sleep(2 * plant.write_wait)  # for any command that should not come
        ledger.close()
        faults = [*ledger.faults, *flatness.leaks(usages), *_ending(converter)]
    _report(ledger, upsets, usages)
    return faults


async def _rounds(seconds, upsets, converter, pages, ledger):
    began = time.monotonic()
    while (now := time.monotonic()) < began + seconds:
        polls = pages.ask("polls")
        await upsets.round()
        if any(after == before for before, after in zip(polls, pages.ask("polls"), strict=True)):
            ledger.fault(now, "a status page was no longer served")
        usage = flatness.Usage(converter.megabytes(), converter.descriptors())
        print(
            f"{(time.monotonic() - began) / 60:5.1f} min: {usage.megabytes:.1f} MB, "
            f"{usage.descriptors} descriptors, {len(ledger.faults)} faults",
            flush=True,
        )
        yield usage


def _ending(converter):
    if status := converter.close():
        yield f"the converter ended with status {status}"
    if "Traceback" in converter.log:
        yield "the converter's log has a traceback"


def _report(ledger, upsets, usages):
    for words, count in sorted(ledger.tally.items()):
        print(f"{count:9,} {words}")
    for words, count in upsets.tally.items():
        slowest = upsets.slowest.get(words)
        print(f"{count:9,} times {words}" + (f"; over within {slowest:.1f} s" if slowest else ""))
    print(f"The slowest read took {ledger.slowest_read * 1000:.0f} ms.")
    if len(usages) >= flatness.LEAST_ROUNDS:
        print(
            f"From the middle third to the last, memory changed {flatness.growth(usages):+.2f} MB."
        )
