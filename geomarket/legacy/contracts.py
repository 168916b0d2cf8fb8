"""The contracts that versions 0.1 and 0.2 deployed, and what those versions read of later ones."""

from geomarket.chain.contracts import MarketContract
from geomarket.chain.rpc import RefusedError
from geomarket.chain.types import Policy
from geomarket.market.abilities import MarketAbilities
from geomarket.notices import Notice
from geomarket.store.database import Database


def version_of(contract: MarketContract) -> int:
    """The first contracts have no function that tells their version, so the call reverts."""
    try:
        return contract.version()
    except RefusedError as refusal:
        if "revert" not in str(refusal).lower():
            raise
        return 1


def forget_partial_events(cache: Database, version: int) -> None:
    """Empties a mirror that an earlier release has filled, since that passed over the couriers."""
    if version > 2:
        for table in ("events", "event_blocks", "reading"):
            cache.write(f"DELETE FROM {table}")


def abilities_of(version: int, policy: Policy) -> MarketAbilities:
    if version > 1:
        return MarketAbilities(has_couriers=version > 2)
    delivery, dispute = policy.delivery_window / 3600, policy.dispute_window / 3600
    return MarketAbilities(
        judges_periods=False,
        records_complaints=False,
        buyers_read_cards=False,
        has_couriers=False,
        waiting_advice=f"An owner may deliver at any time in {delivery:.3g} hours, and a lie can "
        f"then be disputed for {dispute:.3g} hours only. Keep this running, or come back more "
        "often than that.",
        limits=Notice(
            "this market has the first contracts, which refund no false date, record no "
            "complaint, and start the time to dispute at the delivery"
        ),
    )
