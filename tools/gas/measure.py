"""Plays every operation on the packaged contracts, and takes its gas from the receipt."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import eth_account
from eth_utils.address import to_checksum_address

from geomarket.chain.account import Account
from geomarket.chain.calls import Call
from geomarket.chain.contracts import FeesContract, MarketContract, deploy
from geomarket.chain.gas import NOTHING
from geomarket.chain.node import Node
from geomarket.chain.prices import GasPrices
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import DAY, NOBODY, Policy
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.hashes import keccak
from geomarket.crypto.shares import MAX_SEATS
from geomarket.crypto.terms import Period
from geomarket.crypto.typed import Messages
from tools.gas.benches import AnvilBench, Bench, GethBench
from tools.gas.samples import (
    COVERAGE,
    FEE,
    PERIOD,
    PRICE,
    TOO_LATE,
    Deal,
    Listing,
    Mandate,
    Samples,
)
from tools.geth import geth

BURN = bytes.fromhex("dead".rjust(40, "0"))
_BATCH = 20
_ONE_OBJECT = 1 << 7
_STEPS = ("commit", "offer", "deliver", "settle")
_COURIER_STEPS = ("commit_couriers", "offer_couriers", "share", "last_share", "settle_couriers")
_BASKETS = (("_first", _ONE_OBJECT), ("_basket", 2**_BATCH - 1), ("", _ONE_OBJECT))
# Zero bytes of calldata cost less, so the chain id, the keys and all that they feed are fixed.
_CHAIN_ID = 31337
_MINED_WITHIN_S = 60


def measure(node: Node) -> dict[str, int]:
    with on_anvil(node) as run:
        return run.everything()


def measure_on_geth(fork: str) -> dict[str, int]:
    with on_geth(fork) as run:
        return run.everything()


@contextmanager
def on_anvil(node: Node) -> Iterator["Run"]:
    """Leaves the node as it was."""
    with chain_id_set(node, _CHAIN_ID):
        snapshot = node.request("evm_snapshot")
        try:
            yield Run(AnvilBench(node))
        finally:
            node.request("evm_revert", snapshot)


@contextmanager
def on_geth(fork: str) -> Iterator["Run"]:
    with tempfile.TemporaryDirectory() as folder, geth(Path(folder), fork, block_time=0) as chain:
        yield Run(GethBench(chain.node, chain.fund))


@contextmanager
def chain_id_set(node: Node, chain_id: int) -> Iterator[None]:
    before = node.number("eth_chainId")
    node.request("anvil_setChainId", chain_id)
    try:
        yield
    finally:
        node.request("anvil_setChainId", before)


def _key_of(role: str) -> bytes:
    return keccak(f"gas table {role}".encode())


class Run:
    """One market on a bench, its parties, and the gas of what they have done."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.node = bench.node
        self.chain_id = self.node.number("eth_chainId")
        self.policy = Policy(
            deposit_lock=bench.window,
            delivery_window=bench.window,
            dispute_window=bench.window,
            fee_notice=bench.window,
        )
        self.owner, self.buyer, self.curator, self.authority, self.arbiter, self.bystander = map(
            self._account, ("owner", "buyer", "curator", "authority", "arbiter", "bystander")
        )
        # On a public chain the burn address exists, and paying it creates no account.
        bench.fund(BURN)
        self._wait(windows=0)
        deployment = deploy(self._account("deployer"), self.node, self.policy)
        self.market = MarketContract(self.node, deployment.address)
        self.samples = Samples(self.market.domain())
        self.gas = {"deploy": max(deployment.gas)}
        self._bounds: dict[str, int] = {}
        self._prices = GasPrices(self.node)
        self._couriers: list[Account] = []

    def everything(self) -> dict[str, int]:
        self._set_up()
        self._purchases()
        self._refunds()
        self._disputes()
        self._fees()
        self._purchases_through_couriers()
        self._send("move_issuer", self.curator, self.market.move_issuer("https://new.example.org"))
        self._send("retire_issuer", self.curator, self.market.retire_issuer())
        return self.gas

    def over_bounds(self) -> list[str]:
        """The steps so far that took more gas than the package tells a user to expect."""
        return [
            f"{name} takes {self.gas[name]:,} gas, over its bound of {bound:,}"
            for name, bound in self._bounds.items()
            if self.gas[name] > bound
        ]

    def largest_trades(self) -> None:
        """Through five couriers: one object, one from each of 50 batches, and 50 from three."""
        self._set_up()
        mandate = self._appoint(MAX_SEATS, threshold=3)
        tags = [TOO_LATE] * _BATCH
        most = self.policy.basket_limit
        listings = [self.samples.listing(self.owner.address, tags) for _ in range(most)]
        for listing in listings:
            self._commit(listing=listing)
        spread = [(listing, _ONE_OBJECT) for listing in listings]
        dense = [*zip(listings, (2**_BATCH - 1, 2**_BATCH - 1, 2**10 - 1), strict=False)]
        for name, lots in (("one", spread[:1]), ("spread", spread), ("dense", dense)):
            deal = self._through_couriers(mandate, lots, f"_{name}", MAX_SEATS)
            settlement = self.market.settle([deal.offer], MAX_SEATS)
            self._send(f"settle_{name}", self.buyer, settlement)
            deal = self._through_couriers(mandate, lots, None, MAX_SEATS, self.arbiter.address)
            self._deliver(deal, f"deliver_{name}")
            self._send(f"claim_{name}", self.buyer, self.market.claim(deal.offer, self.policy.bond))
            ruling = self.market.rule(deal.offer, for_buyer=False, seats=MAX_SEATS)
            self._send(f"rule_{name}", self.arbiter, ruling)
            direct = self.samples.deal(self.buyer.address, lots)
            offering = self.market.make_offer(direct.offer, direct.terms.sealed)
            self._send(f"offer_direct_{name}", self.buyer, offering)
            self._deliver(direct, f"deliver_direct_{name}")
        offer = self._through_couriers(mandate, spread[:1], None, MAX_SEATS).offer
        for number in range(MAX_SEATS):
            self._delegate(f"courier-{number}", self.market.address)
        self._send("settle_credited", self.buyer, self.market.settle([offer], MAX_SEATS))
        # A dispute takes the batch of its last object off sale, so no later offer names that.
        for name, lots in (("spread", spread), ("dense", dense), ("one", spread[:1])):
            self._dispute_shares(mandate, lots, f"dispute_{name}")

    def _set_up(self) -> None:
        market, fresh, uri = self.market, self.samples.random.randbytes, "https://geo.example.org"
        self._send("register", self.owner, market.register())
        curator = market.register_issuer("curator", COVERAGE, uri, b"")
        self.gas["curator_setup"] = (
            self.curator.send(curator).gas + self.curator.send(market.publish_index(fresh(32))).gas
        )
        self._send("publish_index", self.curator, market.publish_index(fresh(32)))
        coverage = COVERAGE._replace(scheme=b"ibe", epoch_length=7 * DAY)
        authority = market.register_issuer("authority", coverage, uri, b"\x01" + fresh(48))
        self._send("authority_setup", self.authority, authority)

    def _purchases(self) -> None:
        for suffix, positions in _BASKETS:
            deal = self._offer(self._commit(f"commit{suffix}"), f"offer{suffix}", positions)
            self._deliver(deal, f"deliver{suffix}")
            self._send(f"settle{suffix}", self.buyer, self.market.settle([deal.offer]))
            self.gas[f"purchase{suffix}"] = sum(self.gas[step + suffix] for step in _STEPS)
        self.gas["basket_per_object"] = -(-self.gas["purchase_basket"] // _BATCH)
        self._send("complain", self.buyer, self.market.complain(deal.offer))

        offers = [self._deliver(self._offer(self._commit())).offer for _ in range(10)]
        self._wait(windows=2)
        self.gas["settle_per_offer"] = self.owner.send(self.market.settle(offers)).gas // 10

    def _purchases_through_couriers(self) -> None:
        """From another owner, so that the first of them is the first of every party."""
        self.owner = self._account("owner with couriers")
        self.owner.send(self.market.register())
        mandate = self._appoint(3, threshold=2)
        for suffix, positions in _BASKETS:
            lots = [(self._commit(f"commit_couriers{suffix}"), positions)]
            offer = self._through_couriers(mandate, lots, suffix, posting=2).offer
            self._send(f"settle_couriers{suffix}", self.buyer, self.market.settle([offer], 2))
            steps = (self.gas[step + suffix] for step in _COURIER_STEPS)
            self.gas[f"purchase_couriers{suffix}"] = sum(steps)
        listing = self.samples.listing(self.owner.address, [TOO_LATE] * _BATCH)
        self._dispute_shares(mandate, [(self._commit("", listing), _ONE_OBJECT)], "dispute_shares")

    def _appoint(self, seats: int, threshold: int) -> Mandate:
        for number in range(seats):
            name, key = f"courier-{number}", self.samples.random.randbytes(32)
            courier = self._account(name)
            self._send("register_courier", courier, self.market.register_courier(name, key, FEE))
            self._couriers.append(courier)
        addresses = [courier.address for courier in self._couriers]
        mandate = self.samples.mandate(self.owner.address, 1, addresses, threshold)
        self._send("appoint", self.owner, self.market.appoint(*mandate.appointment))
        return mandate

    def _through_couriers(
        self,
        mandate: Mandate,
        lots: list[tuple[Listing, int]],
        suffix: str | None,
        posting: int,
        arbiter: bytes = NOBODY,
        period: Period | None = None,
    ) -> Deal:
        """An offer and the shares of its first couriers. With no suffix, no gas is noted."""

        def send(name: str, account: Account, call: Call) -> None:
            self._send("" if suffix is None else name + suffix, account, call)

        deal = self.samples.deal(self.buyer.address, lots, arbiter, period=period, mandate=mandate)
        offering = self.market.offer_to_couriers(deal.offer, deal.terms.sealed, mandate.number)
        send("offer_couriers", self.buyer, offering)
        calls = [self.market.post_share(deal.offer, deal.share(seat)) for seat in range(posting)]
        if suffix is not None:
            # A share needs more gas than it uses, and the last may go with this early estimate.
            last, name = mandate.threshold - 1, f"share_estimate{suffix}"
            self.gas[name] = self.node.estimate(self._couriers[last].address, calls[last])
            self._bounds[name] = self._prices.units(calls[last].work or NOTHING)
        for seat, call in enumerate(calls):
            name = "last_share" if seat + 1 == mandate.threshold else "share"
            send(name, self._couriers[seat], call)
        return deal

    def _dispute_shares(self, mandate: Mandate, lots: list[tuple[Listing, int]], name: str) -> None:
        """Over every courier's share, for the last object."""
        seats = len(mandate.seats)
        deal = self._through_couriers(mandate, lots, None, seats, period=PERIOD)
        self.bench.pass_briefly(self.bench.window, self.bystander)
        posted = [deal.share(seat) for seat in range(seats)]
        proof = self.market.dispute_shares(deal.offer, posted, deal.evidence(-1), PERIOD)
        self._send(name, self.buyer, proof)

    def _refunds(self) -> None:
        market, listing = self.market, self._commit()
        declined, expired, credited = (self._offer(listing).offer for _ in range(3))
        self._send("decline", self.owner, market.decline(declined))
        self._wait(windows=1)
        self._send("expire", self.buyer, market.expire(expired))
        self._send("delist", self.owner, market.delist(listing.id, _ONE_OBJECT))
        self._send("refund_deposit", self.owner, market.refund_deposits([listing.id]))

        # A buyer has credit only once it has refused a payment, as the market's own code does.
        self._delegate("buyer", market.address)
        self.owner.send(market.decline(credited))
        self._delegate("buyer", NOBODY)
        self._send("withdraw", self.buyer, market.withdraw(self.buyer.address))

    def _disputes(self) -> None:
        market = self.market
        for name, scheme in (("", CommitmentScheme.MERKLE), ("_rsa", CommitmentScheme.RSA)):
            # A time outside the period is the lie that is checked last, and costs most to prove.
            listing = self.samples.listing(self.owner.address, [TOO_LATE] * _BATCH, scheme)
            self._commit("commit_rsa" if scheme == CommitmentScheme.RSA else "", listing)
            deal = self._deliver(self._offer(listing, period=PERIOD))
            proof = market.dispute_dated(deal.offer, deal.delivery(), deal.evidence(), PERIOD)
            self._send(f"dispute{name}", self.buyer, proof)
        offer = self._deliver(self._offer(self._commit(), arbiter=self.arbiter.address)).offer
        self._send("claim", self.buyer, market.claim(offer, self.policy.bond))
        self._send("rule", self.arbiter, market.rule(offer, for_buyer=True))

    def _fees(self) -> None:
        fees = FeesContract(self.node, self.market.fees_address())
        payer, issuer = self.buyer.address, self.curator.address
        self._send("fund_first", self.buyer, fees.fund(issuer, PRICE))
        self._send("fund", self.buyer, fees.fund(issuer, PRICE))
        voucher = Messages(self.chain_id, fees.address).voucher(payer, issuer, 0, PRICE)
        self._send(
            "cash", self.curator, fees.cash(payer, PRICE, self.buyer.signer.sign_message(voucher))
        )
        self._send("give_notice", self.buyer, fees.give_notice(issuer))
        self._wait(windows=1)
        self._send("reclaim", self.buyer, fees.reclaim(issuer))

    def _commit(self, name: str = "", listing: Listing | None = None) -> Listing:
        listing = listing or self.samples.listing(self.owner.address, self.samples.tags(_BATCH))
        call = self.market.commit(
            listing.commitment, listing.manifest, self.curator.address, self.policy.deposit
        )
        self._send(name, self.owner, call)
        return listing

    def _offer(
        self,
        listing: Listing,
        name: str = "",
        positions: int = _ONE_OBJECT,
        arbiter: bytes = NOBODY,
        period: Period | None = None,
    ) -> Deal:
        deal = self.samples.deal(self.buyer.address, [(listing, positions)], arbiter, period=period)
        self._send(name, self.buyer, self.market.make_offer(deal.offer, deal.terms.sealed))
        return deal

    def _deliver(self, deal: Deal, name: str = "") -> Deal:
        self._send(name, self.owner, self.market.deliver(deal.offer, deal.delivery()))
        return deal

    def _send(self, name: str, account: Account, call: Call) -> None:
        """A step without a name only prepares another."""
        gas = account.send(call).gas
        if name:
            self.gas[name] = gas
            self._bounds[name] = self._prices.units(call.work or NOTHING)

    def _account(self, role: str) -> Account:
        signer = KeySigner(_key_of(role))
        self.bench.fund(signer.address)
        return Account(self.node, signer, self.chain_id, confirmations=0)

    def _wait(self, windows: int) -> None:
        self.bench.pass_time(windows * self.bench.window, self.bystander)

    def _delegate(self, role: str, code: bytes) -> None:
        """Under EIP-7702, the role's account then runs the code at this address, or none."""
        address = KeySigner(_key_of(role)).address
        authorization = {
            "chainId": self.chain_id,
            "address": to_checksum_address(code),
            "nonce": self.node.nonce(address),
        }
        fields = {
            "chainId": self.chain_id,
            "nonce": self.node.nonce(self.bystander.address),
            "to": to_checksum_address(self.bystander.address),
            "gas": 1_000_000,
            "maxFeePerGas": 10**12,
            "maxPriorityFeePerGas": 10**9,
            "authorizationList": [
                eth_account.Account.sign_authorization(authorization, _key_of(role))
            ],
        }
        signed = eth_account.Account.sign_transaction(fields, _key_of("bystander"))
        self.node.request("eth_sendRawTransaction", signed.raw_transaction.to_0x_hex())
        deadline = time.monotonic() + _MINED_WITHIN_S
        while self.node.nonce(address) == authorization["nonce"]:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the node has not mined the delegation of {role}")
            time.sleep(0.02)
