"""The rows of the gas table, beside the figures of Nguyen, Ghinita, Naveed and Shahabi (2019)."""

import json
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

FORKS = ("prague", "osaka", "amsterdam")
"""The first is measured on anvil, and the others on geth."""


class Row(NamedTuple):
    """An operation, with the paper's gas for it, and the most that it may take under Prague."""

    key: str
    label: str
    paper: int | None = None
    limit: int | None = None


ROWS = (
    Row("register", "register: all of an owner's set-up", 42_150 + 327_590, 50_000),
    Row("commit", "commit a Merkle batch of 20", 83_092, 62_000),
    Row("offer", "offer for one object", 297_478, 75_000),
    Row("deliver", "deliver"),
    Row("settle", "settle, by the buyer", 40_649),
    Row("purchase", "purchase: the four steps above", 421_219, 228_000),
    Row("commit_first", "first commit of an owner"),
    Row("purchase_first", "first purchase of both parties", None, 228_000),
    Row("offer_basket", "offer for a basket of 20"),
    Row("deliver_basket", "deliver a basket of 20"),
    Row("basket_per_object", "purchase per object, basket of 20", None, 25_000),
    Row("settle_per_offer", "settle per offer, 10 at once"),
    Row("commit_rsa", "commit an RSA batch of 20", 83_092),
    Row("dispute", "dispute, Merkle"),
    Row("dispute_rsa", "dispute, RSA"),
    Row("claim", "claim"),
    Row("rule", "rule"),
    Row("complain", "complain, the first of an owner"),
    Row("decline", "decline"),
    Row("expire", "expire"),
    Row("delist", "delist"),
    Row("refund_deposit", "refund a deposit"),
    Row("withdraw", "withdraw credit"),
    Row("register_courier", "register a courier"),
    Row("appoint", "appoint three couriers"),
    Row("offer_couriers", "offer to couriers"),
    Row("share", "post the first share"),
    Row("last_share", "post the second share, of two"),
    Row("settle_couriers", "settle, and pay two couriers"),
    Row("purchase_couriers", "purchase through two couriers", None, 340_000),
    Row("purchase_couriers_first", "the same, the first of all parties", None, 340_000),
    Row("purchase_couriers_basket", "the same, a basket of 20"),
    Row("dispute_shares", "dispute, Merkle, over three shares"),
    Row("curator_setup", "curator's set-up, with first index", 177_160),
    Row("authority_setup", "authority's set-up, ibe", 177_160),
    Row("publish_index", "publish a later index"),
    Row("move_issuer", "move an issuer"),
    Row("retire_issuer", "retire an issuer"),
    Row("fund_first", "open a fee channel"),
    Row("fund", "top up a fee channel"),
    Row("cash", "cash a voucher"),
    Row("give_notice", "give notice"),
    Row("reclaim", "reclaim a fee channel"),
    Row("deploy", "deploy: the largest transaction"),
)
COMPARED = tuple(row for row in ROWS if row.paper or row.limit)


def snapshot_path(fork: str) -> Path:
    return Path(__file__).with_name("snapshots") / f"{fork}.json"


def snapshot(fork: str) -> dict[str, int]:
    gas: dict[str, int] = json.loads(snapshot_path(fork).read_text())
    return gas


def over_limit(gas: Mapping[str, int]) -> list[str]:
    return [
        f"{row.key} takes {gas[row.key]:,} gas, over its limit of {row.limit:,}"
        for row in ROWS
        if row.limit is not None and gas[row.key] > row.limit
    ]


def render(
    gas: Mapping[str, int], gwei: Decimal, ether_price: Decimal, rows: Sequence[Row] = ROWS
) -> str:
    """One fork's gas and dollars, beside the paper's."""

    def count(amount: int | None) -> str:
        return "" if amount is None else f"{amount:,}"

    def dollars(amount: int | None) -> str:
        return "" if amount is None else f"{amount * gwei * ether_price / 10**9:,.4f}"

    lines = [("Operation", "Gas", "Prague limit", "Paper", "USD", "Paper USD")]
    for key, label, paper, limit in rows:
        used = gas[key]
        lines.append(
            (label, count(used), count(limit), count(paper), dollars(used), dollars(paper))
        )
    return _markdown(lines)


def render_forks(gas_by_fork: Mapping[str, Mapping[str, int]]) -> str:
    lines = [["Operation", *(fork.title() for fork in gas_by_fork)]]
    for row in ROWS:
        lines.append([row.label, *(f"{gas[row.key]:,}" for gas in gas_by_fork.values())])
    return _markdown(lines)


def _markdown(lines: Sequence[Sequence[str]]) -> str:
    """With even columns, so that it also reads well in a terminal."""
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    cells = [[line[0].ljust(first), *map(str.rjust, line[1:], others)] for line in lines]
    cells.insert(1, ["-" * first, *(":".rjust(width, "-") for width in others)])
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
