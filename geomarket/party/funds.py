"""Takes back the money that a party has in the contracts: in fee channels, and as credit."""

from geomarket.chain import gas
from geomarket.chain.prices import GasPriceError
from geomarket.chain.types import Channel
from geomarket.chain.units import show_address, show_time
from geomarket.errors import HeldBackError
from geomarket.notices import run
from geomarket.party.activity import Activity, attempt
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan


def open_channels(party: Party) -> dict[bytes, Channel]:
    market = party.market
    issuers = market.ledger.issuers_paid_by(party.address)
    source = market.ledger if market.node.is_offline else market.fees
    channels = {issuer: source.channel(party.address, issuer) for issuer in issuers}
    return {issuer: c for issuer, c in channels.items() if c.funded > c.cashed}


def plan_closing(party: Party) -> Plan[list[Activity]]:
    """Plans both steps: the notice now, and the reclaiming once the notice has ended."""
    party.sync()
    market, channels = party.market, open_channels(party)
    steps = {issuer: 1 if channel.notice_ends else 2 for issuer, channel in channels.items()}
    has_credit = market.ledger.credit(party.address) > 0
    cost = Cost.of_gas(market, (sum(steps.values()) + has_credit) * gas.SMALL_CALL)

    def carry_out() -> list[Activity]:
        for issuer in channels:
            party.gate.keep_shown_price(issuer, cost)
        return close_channels(party)

    if not channels:
        return Plan(cost, carry_out)
    names, lines = {each.address: each.name for each in market.ledger.issuers()}, []
    for issuer, channel in channels.items():
        spent = max(channel.cashed, party.gate.signed(issuer, channel.round))
        rest, its_gas = channel.funded - spent, market.gas_cost(steps[issuer] * gas.SMALL_CALL)
        line = (
            f"{market.coin.exact(rest)} comes back from {names.get(issuer, show_address(issuer))}"
        )
        if its_gas > rest:
            line += f", which is less than its gas of up to {market.coin.about(its_gas)}"
        lines.append(f"{line}.")
    if 2 in steps.values():
        lines.append("The gas is for two steps: a notice now, and taking the rest when that ends.")
    return Plan(cost, carry_out, " ".join(lines))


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
            name = record.name if (record := party.market.ledger.issuer(issuer)) else None
            text = f"the channel to {name or show_address(issuer)} is closing"
            activities.append(Activity(text, remedy))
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
    with party.gate.shown_for(rests).binding():
        results = party.send_all([market.fees.reclaim(issuer) for issuer in rests])
    if any(isinstance(sent.error, GasPriceError) for sent in results):
        cause = "prepaid fees wait to be taken back, since gas costs far more than you were shown"
        raise HeldBackError(cause, run("withdraw fees", purpose="to see the new cost"))
    for rest, sent in zip(rests.values(), results, strict=True):
        with attempt(activities, "reclaim prepaid fees"):
            sent.require()
            activities.append(Activity(f"reclaimed {party.market.coin.exact(rest)} of fees"))
