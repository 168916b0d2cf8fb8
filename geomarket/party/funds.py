"""Getting money back that any party may have in the contracts: fee channels and credit."""

from geomarket.chain.types import Channel
from geomarket.chain.units import ether, show_address, show_time
from geomarket.party.party import Party, Step, attempt


def open_channels(party: Party) -> dict[bytes, Channel]:
    market = party.market
    issuers = market.ledger.issuers_paid_by(party.address)
    channels = {issuer: market.fees.channel(party.address, issuer) for issuer in issuers}
    return {issuer: c for issuer, c in channels.items() if c.funded > c.cashed}


def close_channels(party: Party) -> list[Step]:
    """Gives notice on every channel, and reclaims those whose notice has ended."""
    with party.turn():
        steps = collect(party)
        party.sync()
        for issuer, channel in open_channels(party).items():
            if not channel.notice_ends:
                party.send(party.market.fees.give_notice(issuer))
            ends = party.market.fees.channel(party.address, issuer).notice_ends
            steps.append(
                Step(
                    f"the channel to {show_address(issuer)} is closing: "
                    f"`geomarket serve` reclaims its rest after {show_time(ends)}"
                )
            )
    return steps


def collect(party: Party) -> list[Step]:
    steps: list[Step] = []
    market = party.market
    with attempt(steps, "reclaim prepaid fees"):
        for issuer, channel in open_channels(party).items():
            if 0 < channel.notice_ends < market.now:
                party.send(market.fees.reclaim(issuer))
                steps.append(
                    Step(f"reclaimed {ether(channel.funded - channel.cashed)} ether of fees")
                )
    for contract in (market.contract, market.fees):
        with attempt(steps, "withdraw credit"):
            if credit := contract.credit(party.address):
                party.send(contract.withdraw(party.address))
                steps.append(Step(f"withdrew {ether(credit)} ether of credit"))
    return steps
