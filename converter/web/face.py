"""Serves the status page at `web.listen`."""

from __future__ import annotations

import asyncio
import time

from converter.core.face import Context
from converter.site.endpoints import HostPort
from converter.transport.listen import Acceptor, allowed
from converter.web.server import Refusal, Request, Response, Server


class WebFace:
    def __init__(self, context: Context) -> None:
        self._building = context.building
        self._server = Server(self._handle, self._admits)
        self._address: HostPort | None = None
        self._acceptor: Acceptor | None = None
        self._closing: set[asyncio.Task[None]] = set()

    def apply(self) -> None:
        web = self._building.site.web
        assert web
        if web.listen != self._address:
            if self._acceptor:
                self._closing.add(asyncio.create_task(self._acceptor.close()))
            self._address = web.listen
            self._acceptor = Acceptor(web.listen, self._server.protocol, lambda words: None)

    async def close(self) -> None:
        if self._acceptor:
            await self._acceptor.close()
        await self._server.close()

    def _admits(self, client: str) -> bool:
        web = self._building.site.web
        return web is not None and allowed(client, web.allow)

    async def _handle(self, request: Request) -> Response:
        if request.path != "/healthz":
            raise Refusal(404, "There is no such page.")
        self._building.expire(time.monotonic())
        if not all(lcu.fresh for k in self._building.links.values() for lcu in k.lcus.values()):
            raise Refusal(503, "Some lights cannot be read.")
        return Response(b"ok\n")
