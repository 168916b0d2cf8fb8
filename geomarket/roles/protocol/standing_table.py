"""Every stage and ending of an offer, as its buyer and as its owner are told it.

What stands in braces is filled in from the offer. A row that names a deadline to act by is left
for another row once that deadline has passed.
"""

from enum import StrEnum
from typing import NamedTuple


class Move(StrEnum):
    """What a party can do about an offer. The page does `SERVE` and `SAVE` unasked."""

    SERVE = "serve"
    SAVE = "save"
    DISPUTE = "dispute"
    CLAIM = "claim"
    CASE_FILE = "case file"
    COMPLAIN = "complain"


class Sum(NamedTuple):
    """An amount, by the name that a history gives it. One that is zero is left out."""

    what: str
    clause: str = ""
    """How the row's words go on, where no sums are shown beside them."""


class Steps(NamedTuple):
    """The steps of a purchase, and how many of them are done."""

    names: tuple[str, ...]
    done: int


class Row(NamedTuple):
    """One stage or ending."""

    label: str
    tone: str | None
    words: str
    """What has happened, as the cause of a notice."""
    sequel: str = ""
    """What follows from it, in whole sentences."""
    sums: tuple[Sum, ...] = ()
    moves: tuple[Move, ...] = ()
    """Each is offered only if the offer's terms and its market allow it."""
    steps: Steps | None = None
    report: str = ""
    """What `serve` says when it has brought an offer here."""


def _on_course(done: int) -> Steps:
    return Steps(("Offered", "Delivered", "Verified", "Owner paid"), done)


def _ended(*names: str) -> Steps:
    return Steps(("Offered", *names), len(names) + 1)


def _next(*names: str) -> Steps:
    return Steps(("Offered", *names), len(names))


RECOURSE = {
    "claim": "It can be claimed until {deadline}. Then the owner is paid.",
    "early": "Couriers delivered it, so it can be claimed only between {deliver_by} and "
    "{deadline}. Then the owner is paid.",
    "none": "It names no arbiter, so its content cannot be claimed. The owner can collect the "
    "payment after {deadline}.",
}
"""What `{recourse}` stands for, while a delivery with no provable lie is open."""
SAFETY = {
    True: "Your payment is safe. geomarket takes it back while it runs, however late that is.",
    False: "geomarket takes your payment back while it runs. Let it run now: a delivery of the "
    "last moment may not be confirmed yet, and a false one must be disputed in time.",
}
"""What `{safety}` stands for, by whether the ledger is sure to show every answer."""
COMPLAINED = "You have complained of this sale."
COMPLAINED_OF = "The buyer has complained of this sale."
EXPOSED = "It went unpaid after shares were posted. The buyer may have the files for nothing."

_HELD = Sum("held"), Sum("bond")
_REFUND = Sum("refund", ", and {} came back")
_PURCHASE = Sum("purchase", ", so your {} went to the owner")
_BOND_BACK = Sum("bond back", ", and your bond of {} came back")
_BOND_LOST = Sum("bond lost", ", and so did your bond of {}")
_LIE = "{sender} delivered {lie}"
_UNREADABLE = "{unreadable} could not be fetched or opened"
_NO_RULING = "the arbiter did not rule by {deadline}"
_UNRULED = "the claim ended with no ruling"
_BOND_UNKNOWN = "Who has the bond is shown once the node tells when that was."
_UNKNOWN = "its offer ended in a way that this geomarket does not know: upgrade it"
_ON_CONTENT = Move.CLAIM, Move.COMPLAIN

# fmt: off
BUYER = {
    "offered": Row(
        "Waiting", None, "the owner has not answered yet",
        "The owner has until {deliver_by} to deliver, or your payment comes back. {promise}",
        _HELD, (), _on_course(1)),
    "with couriers": Row(
        "Waiting", None, "the owner's couriers have posted {posted} of the {needed} needed",
        "They, or the owner, have until {deliver_by} to deliver, or your payment comes back. "
        "{promise}",
        _HELD, (), _on_course(1)),
    "false shares": Row(
        "Waiting", "warning",
        "the shares of the owner's couriers are false so far, and that can still be mended",
        "If it is not, it can be disputed between {deliver_by} and {deadline}. It is safe to "
        "stop, if you come back once in that time. After that you cannot get a refund.",
        _HELD, (), _on_course(1)),
    "overdue": Row(
        "No answer", "warning", "{nobody} by {deliver_by}", "{safety}",
        _HELD, (Move.SERVE,), _next("No answer", "Refunded")),
    "expired": Row(
        "Refunded", "warning", "{nobody}", "",
        (_REFUND,), (), _ended("No answer", "Refunded"),
        "took back {payment}: {offer} got no answer"),
    "declined": Row(
        "Refunded", "warning", "the owner declined", "",
        (_REFUND,), (), _ended("Declined", "Refunded")),
    "delivered": Row(
        "Verifying", None, "it is delivered, and not yet checked and saved here", "{recourse}",
        _HELD, (Move.SAVE, *_ON_CONTENT), _on_course(2)),
    "verified": Row(
        "Verified", "good", "it is verified and saved", "{recourse}",
        _HELD, _ON_CONTENT, _on_course(3)),
    "payment due": Row(
        "Verified", "good", "it is verified and saved",
        "The time to dispute or claim ended at {deadline}, and the payment is the owner's.",
        _HELD, (Move.COMPLAIN,), _on_course(3)),
    "settled": Row(
        "Complete", "good", "it is verified and saved", "",
        (_PURCHASE,), (Move.COMPLAIN,), _on_course(4)),
    "complained": Row(
        "Complained", "warning", "the owner is paid, and a complaint brings no money back", "",
        (Sum("purchase"),), (), _ended("Delivered", "Owner paid", "Complained")),
    "unsaved": Row(
        "Not saved yet", None, "it is delivered, and not yet checked and saved here",
        "The payment is the owner's, and saving costs nothing more.",
        (*_HELD, Sum("purchase")), (Move.SAVE, Move.COMPLAIN), _on_course(2)),
    "unreadable": Row(
        "Not saved", "bad", _UNREADABLE, "The contract cannot judge that. {recourse}",
        _HELD, _ON_CONTENT, _on_course(2)),
    "unreadable for good": Row(
        "Not saved", "bad", _UNREADABLE,
        "The payment is the owner's, and can no longer come back. Trying again costs nothing.",
        (*_HELD, Sum("purchase")), (Move.COMPLAIN,), _ended("Delivered", "Not saved")),
    "lie": Row(
        "Disputing", "warning", _LIE,
        "geomarket disputes that for you while it runs. The time for it ends at {deadline}, and "
        "after that you cannot get a refund.",
        _HELD, (Move.DISPUTE,), _next("Delivered", "Lie proven")),
    "lie left": Row(
        "A lie", "bad",
        _LIE + ", but proving it costs up to {cost} of gas and brings back {gain}, so the dispute "
        "is left to you, until {deadline}", "",
        _HELD, (Move.DISPUTE,), _next("Delivered", "Lie proven")),
    "lie unsent": Row(
        "A lie", "bad",
        _LIE + ", and you lose {payment} unless that is disputed by {deadline}, but the dispute "
        "failed: {failure}", "",
        _HELD, (Move.DISPUTE,), _next("Delivered", "Lie proven")),
    "lie missed": Row(
        "Money lost", "bad",
        _LIE + ", but the time to dispute that ended at {deadline}, so your {payment} is gone",
        "The contract now pays it only to the owner.",
        _HELD, (Move.COMPLAIN,), _ended("Delivered", "Not disputed")),
    "lie paid": Row(
        "Money lost", "bad",
        _LIE + ", but that was not disputed in time, so your {payment} is gone",
        "The owner has been paid.",
        (Sum("purchase"),), (Move.COMPLAIN,), _ended("Delivered", "Not disputed", "Owner paid")),
    "lie proven": Row(
        "Refunded", "warning", "the contract found that " + _LIE, "",
        (Sum("refund", ", and refunded {}"), Sum("reward", " with {} from the owner's deposit"),
         _BOND_BACK),
        (), _ended("Delivered", "Lie proven", "Refunded"),
        "won the dispute over {offer}: " + _LIE),
    "claimed": Row(
        "Claimed", "warning", "it is before the arbiter",
        "Send the case file privately to the arbiter {arbiter}, who must rule by {deadline}. "
        "With no ruling the owner is paid, and your bond comes back.",
        _HELD, (Move.CASE_FILE,), _next("Delivered", "Claimed", "Ruling")),
    "ruling overdue": Row(
        "No ruling", "warning", _NO_RULING,
        "The payment is the owner's. geomarket takes your bond back while it runs.",
        _HELD, (Move.SERVE,), _next("Claimed", "No ruling", "Owner paid")),
    "no ruling": Row(
        "No ruling", "warning", _NO_RULING, "",
        (_PURCHASE, _BOND_BACK), (Move.COMPLAIN,), _ended("Claimed", "No ruling", "Owner paid"),
        "took back the bond: the arbiter did not rule on {offer}"),
    "claim given up": Row(
        "Claim given up", "bad", "you accepted it before the arbiter had ruled", "",
        (_PURCHASE, _BOND_LOST), (Move.COMPLAIN,), _ended("Claimed", "Given up", "Owner paid")),
    "claim ended": Row(
        "No ruling", "warning", _UNRULED, _BOND_UNKNOWN,
        (_PURCHASE,), (Move.COMPLAIN,), _ended("Claimed", "No ruling", "Owner paid")),
    "ruled for buyer": Row(
        "Refunded", "warning", "the arbiter ruled for you", "",
        (_REFUND, Sum("bond back", " with your bond of {}")),
        (), _ended("Claimed", "Ruled for you", "Refunded")),
    "ruled for owner": Row(
        "Claim lost", "bad", "the arbiter ruled for the owner", "",
        (_PURCHASE, _BOND_LOST), (Move.COMPLAIN,), _ended("Claimed", "Claim lost", "Owner paid")),
    "unknown": Row("Closed", None, _UNKNOWN, steps=_ended("Closed")),
}

_PENDING = Sum("held"), Sum("courier's fee")
_SALE = Sum("sale", ", and you got {}"), Sum("courier's fee", " less {} for couriers")
_BOND_WON = Sum("bond won", ", and the buyer's bond of {}")
_REFUNDED = "The buyer has the payment back."

OWNER = {
    "offered": Row(
        "To answer", None, "it must be answered by {answer_by}", "", _PENDING, (Move.SERVE,)),
    "with couriers": Row(
        "With couriers", None,
        "it has {posted} of {needed} so far, and must be answered by {answer_by}", "",
        _PENDING, (Move.SERVE,)),
    "ignored": Row(
        "Ignored", None, "it is not a sound offer for your listings, so it is left to run out", "",
        (Sum("held"),), (), None, "ignored {offer}: {why}"),
    "overdue": Row(
        "Not answered", None, "the time to answer it is over",
        "The buyer can take the payment back after {deliver_by}.", (Sum("held"),)),
    "expired": Row("Not answered", None, "it was not answered in time", _REFUNDED),
    "declined": Row(
        "Declined", None, "you declined it", _REFUNDED, report="declined {offer}: {why}"),
    "false shares": Row(
        "False shares", "warning", "too few of the posted shares are right",
        "Unless you or another courier deliver by {answer_by}, the buyer can dispute it.",
        _PENDING, (Move.SERVE,)),
    "open to dispute": Row(
        "False shares", "bad", "too few of the posted shares are right, and you cannot mend that",
        "The buyer can dispute it until {deadline}, which can cost you a deposit.",
        _PENDING),
    "delivered": Row(
        "Delivered", "good", "you are paid when the buyer accepts it, or after {deadline}", "",
        _PENDING, (), None, "delivered {objects} for {payment} to {offer}"),
    "payment due": Row(
        "To collect", "good", "the buyer's time to dispute it is over",
        "geomarket collects the payment while it runs.", _PENDING, (Move.SERVE,)),
    "settled": Row(
        "Paid", "good", "it is sold", "", _SALE, report="collected {proceeds} from {offers}"),
    "complained": Row("Paid, with a complaint", "warning", "it is sold", "", _SALE),
    "lie proven": Row(
        "Dispute lost", "bad", "the contract found that {sender} delivered {lie}",
        _REFUNDED + " That object's batch is off sale, and your record shows a lost dispute.",
        (Sum("deposit lost", ", and you lost a deposit of {}"),)),
    "claimed": Row(
        "With the arbiter", "warning", "the buyer has made a claim about the content",
        "The arbiter must rule by {deadline}. With no ruling you are paid.", _PENDING),
    "ruling overdue": Row(
        "To collect", "good", _NO_RULING, "geomarket collects the payment while it runs.",
        _PENDING, (Move.SERVE,)),
    "no ruling": Row("Paid", "good", _NO_RULING, "The buyer has the bond back.", _SALE),
    "claim given up": Row("Paid", "good", "the buyer gave up a claim", "", (*_SALE, _BOND_WON)),
    "claim ended": Row("Paid", "good", _UNRULED, _BOND_UNKNOWN, _SALE),
    "ruled for buyer": Row(
        "Ruled for the buyer", "bad", "the arbiter ruled for the buyer",
        _REFUNDED + " Your record shows a lost dispute."),
    "ruled for owner": Row(
        "Paid by ruling", "good", "the arbiter ruled for you", "", (*_SALE, _BOND_WON)),
    "unknown": Row("Closed", None, _UNKNOWN),
}
# fmt: on
