"""Takes back the money that a party has in the contracts: in fee channels, and as credit."""

from geomarket.chain import gas
from geomarket.chain.types import Channel
from geomarket.chain.units import show_address, show_time
from geomarket.notices import run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan


def open_channels(party: Party) -> dict[bytes, Channel]:
    market = party.market
    issuers = market.ledger.issuers_paid_by(party.address)
    channels = {issuer: market.fees.channel(party.address, issuer) for issuer in issuers}
    return {issuer: c for issuer, c in channels.items() if c.funded > c.cashed}


def plan_closing(party: Party) -> Plan[list[Activity]]:
    party.sync()
    cost = Cost.of_gas(party.market, len(open_channels(party)) * gas.SMALL_CALL)
    return Plan(cost, lambda: close_channels(party))


def close_channels(party: Party) -> list[Activity]:
    """Gives notice on every channel, and reclaims those whose notice has ended."""
    fees = party.market.fees
    with party.locked_and_synced():
        activities = collect(party)
        party.sync()
        channels = open_channels(party)
        running = [issuer for issuer, channel in channels.items() if not channel.notice_ends]
        for sent in party.send_all([fees.give_notice(issuer) for issuer in running]):
            sent.require()
        for issuer in channels:
            ends = fees.channel(party.address, issuer).notice_ends
            remedy = run("serve", purpose=f"after {show_time(ends)} to get its rest back")
            activities.append(Activity(f"the channel to {show_address(issuer)} is closing", remedy))
    return activities


def collect(party: Party) -> list[Activity]:
    """Reclaims closed channels and withdraws credit. With nothing due, the node is not asked."""
    activities: list[Activity] = []
    with attempt(activities, "reclaim prepaid fees"):
        _reclaim(party, activities)
    if party.market.ledger.credit(party.address) > 0:
        for contract in (party.market.contract, party.market.fees):
            with attempt(activities, "withdraw credit"):
                if credit := contract.credit(party.address):
                    party.send(contract.withdraw(party.address))
                    activities.append(
                        Activity(f"withdrew {party.market.coin.exact(credit)} of credit")
                    )
    return activities


def _reclaim(party: Party, activities: list[Activity]) -> None:
    market = party.market

    def is_due(channel: Channel) -> bool:
        return 0 < channel.notice_ends < market.now and channel.funded > channel.cashed

    rests = {}
    for issuer in market.ledger.issuers_paid_by(party.address):
        if is_due(market.ledger.channel(party.address, issuer)):
            channel = market.fees.channel(party.address, issuer)
            if is_due(channel):
                rests[issuer] = channel.funded - channel.cashed
    results = party.send_all([market.fees.reclaim(issuer) for issuer in rests])
    for rest, sent in zip(rests.values(), results, strict=True):
        with attempt(activities, "reclaim prepaid fees"):
            sent.require()
            activities.append(Activity(f"reclaimed {party.market.coin.exact(rest)} of fees"))
