"""A market with its parties, and the steps that bring an offer to each stage."""

from typing import NamedTuple

from geomarket.chain.types import Channel, OwnerRecord, Policy, Share
from geomarket.crypto import curve
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from geomarket.crypto.terms import Period
from geomarket.crypto.typed import Messages
from geomarket.geo.tag import GeoTag
from tests.contracts.driver import Contract
from tools.gas.samples import COVERAGE, FEE, Samples

# No two amounts or windows are equal, so that one taken for another shows. The deposit is odd.
POLICY = Policy(
    batch_limit=20,
    basket_limit=30,
    daily_limit=50,
    deposit=10**15 + 1,
    bond=3 * 10**14,
    deposit_lock=5_000,
    delivery_window=1_000,
    dispute_window=2_000,
    arbiter_window=3_000,
    fee_notice=4_000,
)
DEPOSIT, BOND = POLICY.deposit, POLICY.bond
REWARD, BURNT = DEPOSIT // 2, DEPOSIT // 2 + 1
NO_POINT = (5).to_bytes(32)


class Batch(NamedTuple):
    on_sale: int
    locked_until: int
    open_deliveries: int
    bonded: bool
    refunded_at: int


def forged(deal, lie, index=0):
    """The deal's delivery, with a lie about one object. For the area, the listing itself lies."""
    delivery = deal.delivery(_false_objects(deal, lie, index))
    return NO_POINT + delivery[32:] if lie == Lie.UNOPENABLE else delivery


def forged_share(deal, seat, lie, index=0):
    """One seat's share of what `forged` delivers."""
    share = deal.share(seat, _false_objects(deal, lie, index))
    return Share(seat, NO_POINT + share.data[32:]) if lie == Lie.UNOPENABLE else share


def _false_objects(deal, lie, index):
    objects = deal.objects
    key, tag = objects[index]
    if lie == Lie.WRONG_KEY:
        objects[index] = objects[index]._replace(key=key[::-1])
    if lie == Lie.WRONG_TAG:
        objects[index] = objects[index]._replace(tag=GeoTag(tag.lat, tag.lon, 1))
    return objects


def shares_dispute_call(deal, posted, evidence):
    period = deal.terms.period
    return "disputeShares", deal.offer, posted, evidence, bool(period), period or Period(0, 0)


def dispute_call(deal, delivery, evidence):
    """The name and arguments of the call that judges by this deal's kind of terms."""
    if deal.terms.period is None:
        return "dispute", deal.offer, delivery, evidence
    return "disputeDated", deal.offer, delivery, evidence, deal.terms.period


def sale(deal, *seats, extra=0):
    """What the owner and each courier get from a sale for which these seats posted."""
    fees = {
        courier: fee if seat in seats else 0
        for seat, (courier, fee) in enumerate(deal.mandate.seats)
    }
    return {**fees, deal.offer.owner: deal.offer.payment - sum(fees.values()) + extra}


class Scene:
    def __init__(self, chain, containers, keys, address):
        self.chain = chain
        self.containers = containers
        self.keys = keys
        self.owner, self.buyer, self.issuer, self.arbiter, self.stranger, *self.couriers = keys
        self.market = Contract(chain, containers["GeoMarket"], address)
        self.fees = Contract(chain, containers["TokenFees"], self.market.FEES())
        self.samples = Samples(self.market.DOMAIN())

    def register_parties(self):
        self.market.register(sender=self.owner)
        self.market.registerIssuer(b"curator", COVERAGE, b"https://a.test", b"", sender=self.issuer)

    def register_couriers(self):
        for number, courier in enumerate(self.couriers):
            self.market.registerCourier(b"courier-%d" % number, bytes(32), FEE, sender=courier)

    def another_market(self, **rules):
        policy = POLICY._replace(**rules)
        market = self.chain.deploy(self.containers["GeoMarket"], policy, sender=self.stranger)
        scene = Scene(self.chain, self.containers, self.keys, market.address)
        scene.register_parties()
        return scene

    def receiver(self):
        """A party that is a contract, registered so that it can be an owner too."""
        receiver = self.chain.receiver(self.containers["Receiver"], self.stranger)
        self.market.register(sender=receiver.address)
        return receiver

    def delegated(self, party):
        """Gives a party that has a key the code of a Receiver, under EIP-7702."""
        return self.chain.delegate(self.keys[party], self.containers["Receiver"], self.stranger)

    def verifier(self, scheme):
        return Contract(self.chain, self.containers["RsaVerifier"], self.market.verifierOf(scheme))

    def draft(self, count=5, *, tags=None, scheme=CommitmentScheme.MERKLE, owner=None):
        return self.samples.listing(owner or self.owner, tags or self.samples.tags(count), scheme)

    def commit(self, listing, **changes):
        how = {"issuer": self.issuer, "sender": listing.owner, "value": DEPOSIT, **changes}
        return self.market.commit(listing.commitment, listing.manifest, how.pop("issuer"), **how)

    def listed(self, *arguments, **options):
        listing = self.draft(*arguments, **options)
        self.commit(listing)
        return listing

    def deal(self, *lots, buyer=None, **options):
        """Unless told otherwise, for position 2 of a new batch, and with the arbiter."""
        lots = lots or [(self.listed(), 0b100)]
        return self.samples.deal(buyer or self.buyer, lots, **{"arbiter": self.arbiter, **options})

    def make_offer(self, deal, **changes):
        offer = deal.offer._replace(**changes)
        how = {"sender": offer.buyer, "value": offer.payment}
        if deal.mandate is None:
            return self.market.makeOffer(offer, deal.terms.sealed, **how)
        return self.market.offerToCouriers(offer, deal.terms.sealed, deal.mandate.number, **how)

    def offered(self, *lots, **options):
        deal = self.deal(*lots, **options)
        self.make_offer(deal)
        return deal

    def delivered(self, *lots, lie=None, **options):
        deal = self.offered(*lots, **options)
        self.market.deliver(deal.offer, forged(deal, lie), sender=deal.offer.owner)
        return deal

    def claimed(self, *lots, **options):
        deal = self.delivered(*lots, **options)
        self.market.claim(deal.offer, sender=deal.offer.buyer, value=BOND)
        return deal

    def dispute(self, deal, lie=None, index=0, **changes):
        evidence = deal.evidence(index)._replace(**changes)
        delivery = forged(deal, lie, index)
        name, *arguments = dispute_call(deal, delivery, evidence)
        return getattr(self.market, name)(*arguments, sender=deal.offer.buyer)

    def appointed(self, threshold=2, couriers=None, owner=None):
        """Unless told otherwise, two of the first three couriers."""
        owner, couriers = owner or self.owner, couriers or self.couriers[:3]
        number = self.market.mandateOf(owner)[0] + 1
        mandate = self.samples.mandate(owner, number, couriers, threshold)
        self.market.appoint(*mandate.appointment, sender=owner)
        return mandate

    def offered_to_couriers(self, *lots, mandate=None, **options):
        return self.offered(*lots, mandate=mandate or self.appointed(), **options)

    def post(self, deal, share):
        courier = deal.mandate.seats[share.seat].courier
        return self.market.postShare(deal.offer, *share, sender=courier)

    def posted(self, deal, *seats, lie=None, index=0):
        """Posts the shares of these seats, and returns them."""
        shares = [forged_share(deal, seat, lie, index) for seat in seats]
        for share in shares:
            self.post(deal, share)
        return shares

    def shared(self, *lots, seats=(0, 1), **options):
        """An offer to couriers, with the honest shares of these seats."""
        deal = self.offered_to_couriers(*lots, **options)
        self.posted(deal, *seats)
        return deal

    def dispute_shares(self, deal, posted, index=0, **changes):
        evidence = deal.evidence(index)._replace(**changes)
        name, *arguments = shares_dispute_call(deal, posted, evidence)
        return getattr(self.market, name)(*arguments, sender=deal.offer.buyer)

    def end_delivery_window(self):
        """Of the offers that were made just now."""
        self.chain.now += POLICY.delivery_window + 1

    def voucher(self, total, round_=0, *, payer=None, issuer=None, messages=None):
        messages = messages or Messages(self.chain.node.number("eth_chainId"), self.fees.address)
        payer = payer or self.buyer
        message = messages.voucher(payer, issuer or self.issuer, round_, total)
        return curve.sign(self.keys[payer], message.digest)

    def batch(self, listing):
        return Batch(*self.market.batchOf(listing.owner, listing.id))

    def record(self, owner=None):
        return OwnerRecord(*self.market.ownerOf(owner or self.owner))

    def channel(self):
        return Channel(*self.fees.channelOf(self.buyer, self.issuer))

    def stage(self, deal):
        return self.market.escrowOf(deal.id)[0]

    def deadline(self, deal):
        return self.market.escrowOf(deal.id)[1]

    def pays(self, amounts, payer=None):
        """Checks that these amounts leave the contract, and no more. A negative one is paid in."""
        return self.chain.changes(
            {**amounts, (payer or self.market).address: -sum(amounts.values())}
        )
