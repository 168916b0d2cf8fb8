"""Closes the connections on which a service waits in vain. Uvicorn leaves most of them open."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 200
PATIENCE_S = 10.0
"""How long a client may keep the service waiting: for a request, or to read a reply."""
_BYTES_A_SECOND = 1000
"""This many bytes, sent or read, make up for one second of waiting."""
_LOOKS = 10
"""How often a connection is looked at within `PATIENCE_S`."""


class Connection(H11Protocol):
    """An HTTP connection that ends once its client stalls, and gives way to others before that."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._waited_s, self._unsent = 0.0, 0
        self._next_look = self.loop.call_later(PATIENCE_S / _LOOKS, self._look)
        if len(self.connections) > MAX_CONNECTIONS:
            self._make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_look.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._credit(len(data))
        super().data_received(data)

    def on_response_complete(self) -> None:
        self._waited_s = 0
        super().on_response_complete()

    def _make_room(self) -> None:
        others = (each for each in self.connections if isinstance(each, Connection))
        idlest = max(others, key=lambda each: each._waited_s)
        if idlest._waited_s > PATIENCE_S / _LOOKS:
            idlest._end()
        else:
            self.limit_concurrency = 0  # uvicorn then answers 503, and closes

    def _look(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        is_clients_turn = unsent or self._awaits_request()
        self._waited_s = self._waited_s + PATIENCE_S / _LOOKS if is_clients_turn else 0
        self._credit(max(0, self._unsent - unsent))
        self._unsent = unsent
        is_surplus = self.limit_concurrency == 0 and is_clients_turn
        if self._waited_s >= PATIENCE_S or is_surplus:
            self._end()
        else:
            self._next_look = self.loop.call_later(PATIENCE_S / _LOOKS, self._look)

    def _awaits_request(self) -> bool:
        if self.cycle is None or self.cycle.response_complete:
            return True
        return self.cycle.more_body and not self.flow.read_paused

    def _credit(self, size: int) -> None:
        self._waited_s = max(0, self._waited_s - size / _BYTES_A_SECOND)

    def _end(self) -> None:
        self.connections.discard(self)
        self.transport.abort()  # closing would wait for the client to read
