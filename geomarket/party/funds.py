"""Getting money back that any party may have in the contracts: fee channels and credit."""

from geomarket.chain import gas
from geomarket.chain.types import Channel
from geomarket.chain.units import ether, show_address, show_time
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
    cost = Cost(gas=party.market.gas_cost(len(open_channels(party)) * gas.SMALL_CALL))
    return Plan(cost, lambda: close_channels(party))


def close_channels(party: Party) -> list[Activity]:
    """Gives notice on every channel, and reclaims those whose notice has ended."""
    with party.locked_and_synced():
        activities = collect(party)
        party.sync()
        for issuer, channel in open_channels(party).items():
            if not channel.notice_ends:
                party.send(party.market.fees.give_notice(issuer))
            ends = party.market.fees.channel(party.address, issuer).notice_ends
            activities.append(
                Activity(
                    f"the channel to {show_address(issuer)} is closing",
                    run("serve", purpose=f"after {show_time(ends)} to get its rest back"),
                )
            )
    return activities


def collect(party: Party) -> list[Activity]:
    activities: list[Activity] = []
    market = party.market
    with attempt(activities, "reclaim prepaid fees"):
        for issuer, channel in open_channels(party).items():
            if 0 < channel.notice_ends < market.now:
                party.send(market.fees.reclaim(issuer))
                activities.append(
                    Activity(f"reclaimed {ether(channel.funded - channel.cashed)} ether of fees")
                )
    for contract in (market.contract, market.fees):
        with attempt(activities, "withdraw credit"):
            if credit := contract.credit(party.address):
                party.send(contract.withdraw(party.address))
                activities.append(Activity(f"withdrew {ether(credit)} ether of credit"))
    return activities
