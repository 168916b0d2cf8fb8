"""Selling, buying and serving as whole commands, on chains with and without a block time."""

import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from geomarket.chain.types import Policy
from geomarket.errors import VerificationError
from geomarket.local.chains import LocalChain, anvil
from geomarket.local.processes import free_port
from geomarket.local.stores import kubo
from geomarket.market.market import Market
from tools.benchmarks.report import Report, announce, figure, table
from tools.benchmarks.user import User
from tools.geth import geth
from tools.node_proxy import node_proxy

_BLOCK_S = 2
_CONFIRMATIONS = 3
_ROWS_ON_ANVIL = 400
_ROWS_ON_GETH = 200
_BASKET = 1_151
_SELLERS = 3
_IDLE_POLLS = 5
_PLACE = "43.4674,11.8851"
_ROWS = {
    "sell_blocks": (
        f"`sell` of {_ROWS_ON_ANVIL} rows, a block every {_BLOCK_S} s, no confirmations",
        "blocks",
    ),
    "sell_s": (
        f"`sell` of {_ROWS_ON_GETH} rows on geth, {_BLOCK_S} s blocks, "
        f"{_CONFIRMATIONS} confirmations",
        "s",
    ),
    "purchase_s": ("one `buy` there, with the owner serving", "s"),
    "idle_requests": ("an idle `serve` there, for each poll", "requests"),
    "basket_s": (f"`buy` of {_BASKET:,} small objects of {_SELLERS} owners, instant blocks", "s"),
}


class _Town:
    """A market with Kubo and an issuer that serves, for as long as `stack` is open."""

    def __init__(self, stack: ExitStack, chain: LocalChain, kind: str, confirmations: int) -> None:
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._chain = chain
        file = chain.deploy(Policy(), stack.enter_context(kubo(self.folder / "ipfs")))
        self.file = replace(
            file, confirmations=confirmations, default_issuer=kind, dev=chain.name == "anvil"
        )
        issuer, uri = self.user("issuer"), f"http://127.0.0.1:{free_port()}"
        issuer.run(kind, "register", kind, "--region", "11,43,12,44", "--uri", uri)
        issuer.run(kind, "hosting", "--store", self.folder / "hosted")
        stack.enter_context(issuer.serving(kind))

    def user(self, name: str, rpc: str | None = None) -> User:
        market = self.folder / f"{name}.json"
        replace(self.file, rpc=rpc or self.file.rpc).write(market)
        user = User(self.folder / name, market)
        self._chain.fund(user.address)
        return user

    def sell(self, owner: User, rows: int) -> tuple[list[str], float]:
        table_path = self.folder / "rows.csv"
        lines = (f"43.{46 * 10**4 + 7 * n},11.{88 * 10**4 + 9 * n},{n}\n" for n in range(rows))
        table_path.write_text("lat,lon,n\n" + "".join(lines))
        sale, seconds = owner.run("sell", table_path, "--price", "0.001")
        if len(sale["listed"]) != rows or not sale["findable"]:
            raise VerificationError("not all rows were listed")
        return [listed["id"] for listed in sale["listed"]], seconds

    def buy(self, buyer: User, ids: list[str]) -> float:
        purchase, seconds = buyer.run("buy", *ids, "--out", self.folder / "bought")
        if len(purchase["saved"]) != len(ids):
            raise VerificationError("not all objects were saved")
        return seconds


def run() -> Report:
    """A sale goes to a curator, which is the slower, as its index needs a transaction too."""
    figures = {**_with_a_block_time(), **_on_geth(), **_basket()}
    rows = [[work, f"{figure(figures[key])} {unit}"] for key, (work, unit) in _ROWS.items()]
    return Report({"chain": figures}, {"chain": table(["Work", "Takes"], rows)})


def _with_a_block_time() -> dict[str, float]:
    announce("selling on anvil")
    with ExitStack() as stack:
        chain = stack.enter_context(anvil())
        town = _Town(stack, chain, "curator", 0)
        owner = town.user("owner")
        chain.node.request("evm_setAutomine", False)
        chain.node.request("evm_setIntervalMining", _BLOCK_S)
        first = chain.node.head().number
        town.sell(owner, _ROWS_ON_ANVIL)
        return {"sell_blocks": chain.node.head().number - first}


def _on_geth() -> dict[str, float]:
    announce("trading on geth")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        chain = stack.enter_context(geth(folder, block_time=_BLOCK_S))
        town = _Town(stack, chain, "curator", _CONFIRMATIONS)
        proxy = stack.enter_context(node_proxy(chain.url))
        owner, buyer = town.user("owner", proxy.url), town.user("buyer")
        ids, sell_s = town.sell(owner, _ROWS_ON_GETH)
        buyer.run("search", "--near", _PLACE, "--radius", "2km")
        with owner.serving():
            purchase_s = town.buy(buyer, ids[:1])
            time.sleep((_CONFIRMATIONS + 2) * _BLOCK_S)  # until its payment is confirmed
            proxy.requests.clear()
            time.sleep(_IDLE_POLLS * Market(town.file).poll_interval)
            requests = proxy.requests.copy()
    return {
        "sell_s": sell_s,
        "purchase_s": purchase_s,
        "idle_requests": requests.total() / requests["eth_getBlockByNumber"],
    }


def _basket() -> dict[str, float]:
    announce("buying many objects")
    with ExitStack() as stack:
        town = _Town(stack, stack.enter_context(anvil()), "authority", 0)
        ids: list[str] = []
        for number in range(_SELLERS):
            owner = town.user(f"owner-{number}")
            ids += town.sell(owner, (_BASKET + number) // _SELLERS)[0]
            stack.enter_context(owner.serving())
        buyer = town.user("buyer")
        buyer.run("search", "--near", _PLACE, "--radius", "2km")
        return {"basket_s": town.buy(buyer, ids)}
