"""Makes issuers of versions 0.1 and 0.2 answer as today's do.

Neither announces its abilities or gives its refusals a code. One of 0.1 also keeps no listings
and knows no cards.
"""

from geomarket.chain.records import PREFIX_SIZE, IssuerRecord
from geomarket.crypto.card import KEY_SIZE
from geomarket.geo.grid import MAX_DEPTH
from geomarket.party.issuer_links import VERSION, Refusal, RefusalError, Transport
from geomarket.search.interfaces import REF_SIZE

_SENTENCES = {
    "closing or closed": Refusal.CHANNEL_CLOSED,
    "more than the fee channel holds": Refusal.CHANNEL_UNDERFUNDED,
    "is not confirmed as yours": Refusal.BATCH_UNCONFIRMED,
}


def with_older_issuers(transport: Transport) -> Transport:
    def carry(issuer: IssuerRecord, route: str, request: bytes) -> bytes:
        try:
            return transport(issuer, route, request)
        except RefusalError as refusal:
            if refusal.code == Refusal.NO_SUCH_ROUTE:
                if route == "abilities":
                    return bytes([VERSION]) + _unannounced_abilities(transport, issuer)
                if (zeros := _size_of_empty_reply(route, len(request))) is not None:
                    return bytes([VERSION]) + bytes(zeros)
            codes = (code for words, code in _SENTENCES.items() if words in refusal.cause)
            refusal.code = refusal.code or next(codes, "")
            raise

    return carry


def _unannounced_abilities(transport: Transport, issuer: IssuerRecord) -> bytes:
    try:
        transport(issuer, "pack", bytes([VERSION]))
    except RefusalError as refusal:
        if refusal.code != Refusal.NO_SUCH_ROUTE:
            raise
        return b""
    return b"hosting cards tight"


def _size_of_empty_reply(route: str, request_size: int) -> int | None:
    """How many zeros say that an issuer has none of what a request asks for."""
    return {
        "pack": request_size // 32 * 4,
        "kept": request_size // PREFIX_SIZE * 8,
        "keys": request_size // REF_SIZE * KEY_SIZE,
        "dealt": request_size // (PREFIX_SIZE + 4) * 8,
        "takedowns": 0,
        "levels": (MAX_DEPTH + 1) * 4,
    }.get(route)
