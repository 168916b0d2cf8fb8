"""All that is public in one market: chain, store, and a local cache of both."""

from pathlib import Path

from geomarket.chain.node import Node
from geomarket.chain.records import BatchRecord, IssuerRecord, parse_object_id
from geomarket.errors import ChainError, InputError
from geomarket.market import manifests
from geomarket.market.market_file import MarketFile
from geomarket.market.on_chain import OnChain
from geomarket.store import cache as block_cache
from geomarket.store.database import Database
from geomarket.store.stores import open_store

_CACHE_VERSION = 2


class Market(OnChain):
    """One party's view of a market: its chain, its store, and what has been read of both."""

    def __init__(
        self, file: MarketFile, cache: Path | None = None, node: Node | None = None
    ) -> None:
        super().__init__(file, Database(cache, _CACHE_VERSION), node)
        self.cache.add_tables(manifests.SCHEMA, block_cache.SCHEMA)
        self.store = open_store(file.store)
        self.manifests = manifests.Manifests(self.cache, self.ledger, self.domain)

    def issuer(self, name: str) -> IssuerRecord:
        issuers = self.ledger.issuers()
        for issuer in issuers:
            if name.lower() in (issuer.name, "0x" + issuer.address.hex()):
                if issuer.retired:
                    raise InputError(f"the issuer {issuer.name} has retired: choose another")
                return issuer
        names = ", ".join([issuer.name for issuer in issuers if not issuer.retired][:20])
        raise InputError(f"there is no issuer named {name!r}: this market has {names or 'none'}")

    def batch(self, batch_id: bytes) -> BatchRecord:
        """For a batch that an offer names, and that so must exist."""
        batch = self.ledger.batch(batch_id)
        if batch is None:
            raise ChainError("the node left out a commit: check `block` in the market file")
        return batch

    def locate(self, object_id: str) -> tuple[BatchRecord, int]:
        prefix, slot = parse_object_id(object_id)
        batch = self.ledger.batch(prefix)
        if batch is None or slot >= batch.commitment.objects:
            raise InputError(f"this market has no object {object_id}: check the id")
        return batch, slot
