"""Plays every operation on the packaged contracts, and takes its gas from the receipt."""

from collections.abc import Iterator
from contextlib import contextmanager

from geomarket.chain.account import Account
from geomarket.chain.contracts import FeesContract, MarketContract, deploy
from geomarket.chain.node import Call, Node
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import DAY, NOBODY, Policy
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.hashes import keccak
from geomarket.crypto.typed import Messages
from tools.gas.samples import COVERAGE, ELSEWHERE, PRICE, Deal, Listing, Samples

BURN = bytes.fromhex("dead".rjust(40, "0"))
_POLICY = Policy()
_BATCH = 20
_ONE_OBJECT = 1 << 7
_STEPS = ("commit", "offer", "deliver", "settle")
# Zero bytes of calldata cost less, so the chain id, the keys and all that they feed are fixed.
_CHAIN_ID = 31337


def measure(node: Node) -> dict[str, int]:
    """Needs anvil, and leaves it as it was."""
    with chain_id_set(node, _CHAIN_ID):
        snapshot = node.request("evm_snapshot")
        try:
            return _Run(node).everything()
        finally:
            node.request("evm_revert", snapshot)


@contextmanager
def chain_id_set(node: Node, chain_id: int) -> Iterator[None]:
    before = node.number("eth_chainId")
    node.request("anvil_setChainId", chain_id)
    try:
        yield
    finally:
        node.request("anvil_setChainId", before)


class _Run:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.owner, self.buyer, self.curator, self.authority, self.arbiter = map(
            self._account, ("owner", "buyer", "curator", "authority", "arbiter")
        )
        # On a public chain the burn address exists, and paying it creates no account.
        node.request("anvil_setBalance", "0x" + BURN.hex(), "0x1")
        self._skip_days(1)
        deployment = deploy(self._account("deployer"), _POLICY)
        self.market = MarketContract(node, deployment.address)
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

        offers = [self._deliver(self._offer(self._commit())).offer for _ in range(10)]
        self._skip_days(3)
        self.gas["settle_per_offer"] = self.owner.send(self.market.settle(offers)).gas // 10

    def _refunds(self) -> None:
        market, listing = self.market, self._commit()
        declined, expired, credited = (self._offer(listing).offer for _ in range(3))
        self._send("decline", self.owner, market.decline(declined))
        self._skip_days(2)
        self._send("expire", self.buyer, market.expire(expired))
        self._send("delist", self.owner, market.delist(listing.id, _ONE_OBJECT))
        self._send("refund_deposit", self.owner, market.refund_deposits([listing.id]))

        # A buyer has credit only once it has refused a payment.
        self.node.request("anvil_setCode", "0x" + self.buyer.address.hex(), "0x5f5ffd")
        self.owner.send(market.decline(credited))
        self.node.request("anvil_setCode", "0x" + self.buyer.address.hex(), "0x")
        self._send("withdraw", self.buyer, market.withdraw(self.buyer.address))

    def _disputes(self) -> None:
        market = self.market
        for name, scheme in (("", CommitmentScheme.MERKLE), ("_rsa", CommitmentScheme.RSA)):
            # An object outside the area is the lie that is checked last, and costs most to prove.
            listing = self.samples.listing(self.owner.address, [ELSEWHERE] * _BATCH, scheme)
            deal = self._deliver(self._offer(self._commit(name and f"commit{name}", listing)))
            proof = market.dispute(deal.offer, deal.delivery(), deal.evidence())
            self._send(f"dispute{name}", self.buyer, proof)
        offer = self._deliver(self._offer(self._commit(), arbiter=self.arbiter.address)).offer
        self._send("claim", self.buyer, market.claim(offer, _POLICY.bond))
        self._send("rule", self.arbiter, market.rule(offer, for_buyer=True))

    def _fees(self) -> None:
        fees = FeesContract(self.node, self.market.fees_address())
        payer, issuer = self.buyer.address, self.curator.address
        self._send("fund_first", self.buyer, fees.fund(issuer, PRICE))
        self._send("fund", self.buyer, fees.fund(issuer, PRICE))
        voucher = Messages(_CHAIN_ID, fees.address).voucher(payer, issuer, 0, PRICE)
        self._send(
            "cash", self.curator, fees.cash(payer, PRICE, self.buyer.signer.sign_message(voucher))
        )
        self._send("give_notice", self.buyer, fees.give_notice(issuer))
        self._skip_days(2)
        self._send("reclaim", self.buyer, fees.reclaim(issuer))

    def _commit(self, name: str = "", listing: Listing | None = None) -> Listing:
        listing = listing or self.samples.listing(self.owner.address, self.samples.tags(_BATCH))
        call = self.market.commit(
            listing.commitment, listing.manifest, self.curator.address, _POLICY.deposit
        )
        self._send(name, self.owner, call)
        return listing

    def _offer(
        self,
        listing: Listing,
        name: str = "",
        positions: int = _ONE_OBJECT,
        arbiter: bytes = NOBODY,
    ) -> Deal:
        deal = self.samples.deal(self.buyer.address, [(listing, positions)], arbiter)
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
        signer = KeySigner(keccak(f"gas table {role}".encode()))
        self.node.request("anvil_setBalance", "0x" + signer.address.hex(), hex(10**20))
        return Account(self.node, signer, _CHAIN_ID, confirmations=0)

    def _skip_days(self, days: int) -> None:
        """To midnight, so that no day turns between two steps."""
        self.node.request("evm_mine", (self.node.head().timestamp // DAY + days) * DAY)
