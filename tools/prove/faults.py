"""Faults to plant in a copy of the contracts, and the proofs that must then fail."""

import json
import subprocess
import sys
from typing import NamedTuple

from tools.prove.halmos import Property
from tools.solidity import ROOT, compiler, shipped_sources


class Fault(NamedTuple):
    """Each `right` in a file of contracts/ becomes `wrong`."""

    file: str
    right: str
    wrong: str
    fails: str
    """The proofs that must find it, with spaces between them."""


_EXCHANGE = "market/Exchange.sol"
_DISPUTES = "market/Disputes.sol"
_LISTINGS = "market/Listings.sol"
_COURIERS = "market/Couriers.sol"
_FEES = "TokenFees.sol"
_LEAK = "payable(msg.sender).transfer(1); "

FAULTS = {
    Property.BALANCE: (
        Fault(
            "Payouts.sol",
            "credit[to] += amount;",
            "credit[to] = 0;",
            "Market.decline Market.expire Market.settle Market.settle_sameOfferTwice Market.rule "
            "Fees.cash Fees.reclaim",
        ),
        Fault(
            "Payouts.sol",
            "delete credit[msg.sender]",
            "delete credit[to]",
            "Market.withdraw Fees.withdraw",
        ),
        Fault(
            "market/Registry.sol",
            "emit ",
            _LEAK + "emit ",
            "Market.register Market.registerIssuer Market.moveIssuer Market.publishIndex "
            "Market.retireIssuer",
        ),
        Fault(_LISTINGS, "emit Delisted", _LEAK + "emit Delisted", "Market.delist"),
        Fault(_LISTINGS, "msg.value == DEPOSIT", "msg.value <= DEPOSIT", "Market.commit"),
        Fault(
            _LISTINGS,
            "(false, uint40(",
            "(true, uint40(",
            "Market.refundDeposits Market.refundDeposits_sameBatchTwice",
        ),
        Fault(
            _EXCHANGE,
            "msg.value == offer.payment",
            "true",
            "Market.makeOffer Market.offerToCouriers",
        ),
        Fault(
            _EXCHANGE, "(Status.Delivered,", "(Status.Claimed,", "Market.deliver Market.postShare"
        ),
        Fault(_EXCHANGE, "Escrow(_stageOf(id),", "Escrow(Stage.Unknown,", "Market.views"),
        Fault(
            _DISPUTES,
            "_closeLost(id, offer, Outcome.LieProven)",
            "_idAt(offer, Stage.Delivered)",
            "Market.dispute Market.disputeDated Market.disputeShares",
        ),
        Fault(_DISPUTES, "msg.value == BOND", "msg.value >= BOND", "Market.claim"),
        Fault(
            _COURIERS,
            "emit CourierFeeSet",
            _LEAK + "emit CourierFeeSet",
            "Market.registerCourier Market.setCourierFee",
        ),
        Fault(_COURIERS, "fees += seat.fee", "fees = seat.fee", "Market.settle_withCouriers"),
        Fault(_COURIERS, "emit Appointed", _LEAK + "emit Appointed", "Market.appoint"),
        Fault(_COURIERS, ".number + 1;", ".number;", "Market.appoint_keepsEarlierSeats"),
        Fault(_EXCHANGE, ": type(uint256).max", ": 1", "Market.postShare_revertsOnlyForGas"),
        Fault(_FEES, "channel.funded +=", "channel.funded =", "Fees.fund"),
        Fault(_FEES, ".noticeEnds = ends", ".funded = ends", "Fees.giveNotice"),
    ),
    Property.CLOSED: (
        Fault(_EXCHANGE, "_idAt(offer, Stage.Unknown)", "offerId(offer)", "Market.makeOffer"),
        Fault(
            _COURIERS,
            "_requireDeliveryWindow(id);",
            "_markDelivered(id, offer);",
            "Market.postShare",
        ),
        Fault(_DISPUTES, ".status = Status.Closed", ".status = Status.Offered", "Market.complain"),
    ),
    Property.PAYEE: (
        Fault(_EXCHANGE, "_pay(offer.buyer,", "_pay(msg.sender,", "Market.expire"),
        Fault(_EXCHANGE, "_pay(offer.owner,", "_pay(offer.buyer,", "Market.settle"),
        Fault(_DISPUTES, "_pay(forBuyer ?", "_pay(!forBuyer ?", "Market.rule"),
        Fault(_COURIERS, "_pay(seat.courier,", "_pay(owner,", "Market.rule_withCouriers"),
        Fault(_DISPUTES, "_pay(BURN,", "_pay(msg.sender,", "Market.dispute"),
        Fault(_FEES, "_pay(msg.sender,", "_pay(address(0xdead),", "Fees.reclaim"),
    ),
}


def failing_proofs(claim: Property) -> list[str]:
    return [proof for fault in FAULTS[claim] for proof in fault.fails.split()]


def faulty_sources(claim: Property) -> dict[str, str]:
    sources = {path.relative_to(ROOT).as_posix(): path.read_text() for path in shipped_sources()}
    for fault in FAULTS[claim]:
        name = f"contracts/{fault.file}"
        if fault.right not in sources[name]:
            sys.exit(f"{name} no longer has `{fault.right}`: mend tools/prove/faults.py")
        sources[name] = sources[name].replace(fault.right, fault.wrong)
    return sources


def faulty_code(claim: Property) -> str:
    """The market's creation code, with all the faults of one property."""
    request = {
        "language": "Solidity",
        "sources": {name: {"content": text} for name, text in faulty_sources(claim).items()},
        "settings": {
            "remappings": ["@openzeppelin/=node_modules/@openzeppelin/"],
            # Without it, the code is too long for a variable of the environment.
            "optimizer": {"enabled": True},
            "evmVersion": "prague",
            "outputSelection": {"contracts/GeoMarket.sol": {"GeoMarket": ["evm.bytecode.object"]}},
        },
    }
    command = [str(compiler()), "--standard-json"]
    reply = json.loads(subprocess.check_output(command, input=json.dumps(request).encode()))
    for error in reply.get("errors", []):
        if error["severity"] == "error":
            sys.exit(f"the faulty contracts do not compile: {error['formattedMessage']}")
    built = reply["contracts"]["contracts/GeoMarket.sol"]["GeoMarket"]
    return f"0x{built['evm']['bytecode']['object']}"
