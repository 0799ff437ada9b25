"""pymodbus's own server, holding static tables of the largest site's size."""

import asyncio

from pymodbus import __version__
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.bench.sites import POINTS


def main(pipe, port):
    asyncio.run(_serve(pipe, port))


async def _serve(pipe, port):
    bits = [[SimData(0, values=[False] * POINTS, datatype=DataType.BITS)] for _ in range(2)]
    words = [[SimData(0, POINTS, 1, DataType.REGISTERS)] for _ in range(2)]
    server = ModbusTcpServer(SimDevice(1, (*bits, *words)), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    parent_gone = asyncio.Event()
    asyncio.get_running_loop().add_reader(pipe, parent_gone.set)
    pipe.send(__version__)
    await parent_gone.wait()
