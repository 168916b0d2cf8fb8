"""Plays every operation on the packaged contracts, and takes its gas from the receipt."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import eth_account
from eth_utils.address import to_checksum_address

from geomarket.chain.account import Account
from geomarket.chain.contracts import FeesContract, MarketContract, deploy
from geomarket.chain.node import Call, Node
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import DAY, NOBODY, Policy
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.hashes import keccak
from geomarket.crypto.terms import Period
from geomarket.crypto.typed import Messages
from tools.gas.benches import AnvilBench, Bench, GethBench
from tools.gas.samples import COVERAGE, PERIOD, PRICE, TOO_LATE, Deal, Listing, Samples
from tools.geth import geth

BURN = bytes.fromhex("dead".rjust(40, "0"))
_BATCH = 20
_ONE_OBJECT = 1 << 7
_STEPS = ("commit", "offer", "deliver", "settle")
# Zero bytes of calldata cost less, so the chain id, the keys and all that they feed are fixed.
_CHAIN_ID = 31337
_MINED_WITHIN_S = 60


def measure(node: Node) -> dict[str, int]:
    """Needs anvil, and leaves it as it was."""
    with chain_id_set(node, _CHAIN_ID):
        snapshot = node.request("evm_snapshot")
        try:
            return _Run(AnvilBench(node)).everything()
        finally:
            node.request("evm_revert", snapshot)


def measure_on_geth(fork: str) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as folder, geth(Path(folder), fork, block_time=0) as chain:
        return _Run(GethBench(chain.node, chain.fund)).everything()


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


class _Run:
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
        deployment = deploy(self._account("deployer"), self.policy)
        self.market = MarketContract(self.node, deployment.address)
        self.samples = Samples(self.market.domain())
        self.gas = {"deploy": deployment.gas}

    def everything(self) -> dict[str, int]:
        self._set_up()
        self._purchases()
        self._refunds()
        self._disputes()
        self._fees()
        self._send("move_issuer", self.curator, self.market.move_issuer("https://new.example.org"))
        self._send("retire_issuer", self.curator, self.market.retire_issuer())
        return self.gas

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
        for suffix, positions in (
            ("_first", _ONE_OBJECT),
            ("_basket", 2**_BATCH - 1),
            ("", _ONE_OBJECT),
        ):
            deal = self._offer(self._commit(f"commit{suffix}"), f"offer{suffix}", positions)
            self._deliver(deal, f"deliver{suffix}")
            self._send(f"settle{suffix}", self.buyer, self.market.settle([deal.offer]))
            self.gas[f"purchase{suffix}"] = sum(self.gas[step + suffix] for step in _STEPS)
        self.gas["basket_per_object"] = -(-self.gas["purchase_basket"] // _BATCH)
        self._send("complain", self.buyer, self.market.complain(deal.offer))

        offers = [self._deliver(self._offer(self._commit())).offer for _ in range(10)]
        self._wait(windows=2)
        self.gas["settle_per_offer"] = self.owner.send(self.market.settle(offers)).gas // 10

    def _refunds(self) -> None:
        market, listing = self.market, self._commit()
        declined, expired, credited = (self._offer(listing).offer for _ in range(3))
        self._send("decline", self.owner, market.decline(declined))
        self._wait(windows=1)
        self._send("expire", self.buyer, market.expire(expired))
        self._send("delist", self.owner, market.delist(listing.id, _ONE_OBJECT))
        self._send("refund_deposit", self.owner, market.refund_deposits([listing.id]))

        # A buyer has credit only once it has refused a payment, as the market's own code does.
        self._delegate_buyer(market.address)
        self.owner.send(market.decline(credited))
        self._delegate_buyer(NOBODY)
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

    def _account(self, role: str) -> Account:
        signer = KeySigner(_key_of(role))
        self.bench.fund(signer.address)
        return Account(self.node, signer, self.chain_id, confirmations=0)

    def _wait(self, windows: int) -> None:
        self.bench.pass_time(windows * self.bench.window, self.bystander)

    def _delegate_buyer(self, code: bytes) -> None:
        """Under EIP-7702, the buyer's account then runs the code at this address, or none."""
        authorization = {
            "chainId": self.chain_id,
            "address": to_checksum_address(code),
            "nonce": self.node.nonce(self.buyer.address),
        }
        fields = {
            "chainId": self.chain_id,
            "nonce": self.node.nonce(self.bystander.address),
            "to": to_checksum_address(self.bystander.address),
            "gas": 1_000_000,
            "maxFeePerGas": 10**12,
            "maxPriorityFeePerGas": 10**9,
            "authorizationList": [
                eth_account.Account.sign_authorization(authorization, _key_of("buyer"))
            ],
        }
        signed = eth_account.Account.sign_transaction(fields, _key_of("bystander"))
        self.node.request("eth_sendRawTransaction", signed.raw_transaction.to_0x_hex())
        deadline = time.monotonic() + _MINED_WITHIN_S
        while self.node.nonce(self.buyer.address) == authorization["nonce"]:
            if time.monotonic() > deadline:
                raise TimeoutError("the node has not mined the buyer's delegation")
            time.sleep(0.02)
