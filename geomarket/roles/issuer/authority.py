"""An issuer that publishes a key and sells tokens. It is told no location."""

from geomarket.crypto.wire import Reader, sized
from geomarket.geo.cover import token_squares
from geomarket.geo.grid import CellBox
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.protocol.messages import MAX_EPOCHS
from geomarket.search.schemes import authority_scheme

_SQUARES_PER_FEE = 4


class Authority(Issuer):
    """An issuer that sells search tokens for what owners encrypted under its published key."""

    def _horizon(self, scope: bytes) -> int:
        epoch, market = int.from_bytes(scope), self.party.market
        if epoch > market.current_epoch(self.record):
            market.read_clock()
        if epoch > market.current_epoch(self.record):
            raise RefusalError(
                Refusal.BAD_EPOCH, "no token is sold for a future epoch: check your clock"
            )
        return epoch

    def _flat_fees(self, cells: CellBox) -> int:
        return -(-len(token_squares(self.record.grid, cells)) // _SQUARES_PER_FEE)

    def _tokens(self, cells: CellBox, scope: bytes, message: bytes) -> bytes:
        """Makes a token for each epoch that the message lists, and each square of the area."""
        reader = Reader(message, "list of epochs")
        epochs = [reader.number(4) for _ in range(min(reader.number(2), MAX_EPOCHS))]
        reader.finish()
        if any(epoch > int.from_bytes(scope) for epoch in epochs):
            raise RefusalError(Refusal.BAD_EPOCH, "an epoch is later than the one paid for")
        scheme, grid = authority_scheme(self.record.scheme), self.record.grid
        secret, squares = self.party.key("authority"), token_squares(grid, cells)
        return b"".join(
            sized(scheme.token(secret, grid, epoch, square), 2)
            for epoch in epochs
            for square in squares
        )
