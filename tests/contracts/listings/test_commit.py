from dataclasses import replace

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.commitment import CommitmentScheme
from tests.contracts.driver import reverts
from tests.contracts.scene import DEPOSIT, POLICY


@pytest.mark.parametrize("scheme", CommitmentScheme)
@pytest.mark.parametrize("count", [1, 20])
def test_commit__with_the_deposit__puts_the_batch_on_sale(scene, scheme, count):
    listing, lock = scene.draft(count, scheme=scheme), scene.chain.now + POLICY.deposit_lock
    with scene.pays({scene.owner: -DEPOSIT}):
        receipt = scene.commit(listing)

    assert receipt.events("Committed") == [
        {
            "batch": listing.id,
            "owner": scene.owner,
            "issuer": scene.issuer,
            "commitment": listing.commitment,
            "manifest": listing.manifest,
            "lockedUntil": lock,
        }
    ]
    assert scene.batch(listing) == (2**count - 1, lock, 0, True, 0)


def test_commit__unregistered_owner__reverts(scene):
    with reverts("NotRegistered", owner=scene.stranger):
        scene.listed(owner=scene.stranger)


def test_commit__unknown_issuer__reverts(scene):
    with reverts("IssuerNotActive", issuer=scene.stranger):
        scene.commit(scene.draft(), issuer=scene.stranger)


@pytest.mark.parametrize("count", [0, 21])
def test_p7_commit__empty_or_over_the_batch_limit__reverts(scene, count):
    listing = scene.draft()
    with reverts("BadBatchSize", count=count, limit=20):
        scene.commit(replace(listing, commitment=listing.commitment._replace(objects=count)))


@pytest.mark.parametrize("sent", [0, DEPOSIT - 1, DEPOSIT + 1])
def test_p7_commit__wrong_deposit__reverts(scene, sent):
    with reverts("WrongDeposit", sent=sent, deposit=DEPOSIT):
        scene.commit(scene.draft(), value=sent)


def test_p7_commit__at_the_daily_limit__reverts_until_the_day_turns(scene):
    scene = scene.another_market(daily_limit=2)
    midnight = (scene.chain.now // DAY + 1) * DAY
    for resets_at in (midnight, midnight + DAY):
        scene.listed()
        scene.chain.now = resets_at - 1
        scene.listed()
        with reverts("DailyLimitReached", limit=2, resetsAt=resets_at):
            scene.listed()
        assert scene.record()[1:3] == (resets_at // DAY - 1, 2)
        scene.chain.now = resets_at


def test_p7_commit__another_owner_at_its_limit__succeeds(scene):
    scene = scene.another_market(daily_limit=1)
    scene.listed()
    scene.market.register(sender=scene.stranger)
    assert scene.batch(scene.listed(owner=scene.stranger)).bonded


@pytest.mark.parametrize("emptied", [False, True])
def test_p4_commit__same_batch_again__reverts(scene, market, emptied):
    listing = scene.listed()
    if emptied:
        scene.chain.now += DAY
        market.delist(listing.id, 0b11111, sender=scene.owner)
        market.refundDeposits([listing.id], sender=scene.owner)
    with reverts("AlreadyCommitted", batch=listing.id):
        scene.commit(replace(listing, manifest=bytes(32)))


def test_commit__copy_sent_first_by_another__does_not_block_the_owner(scene, market):
    listing = scene.draft()
    market.register(sender=scene.stranger)
    [copy] = scene.commit(listing, sender=scene.stranger).events("Committed")
    [original] = scene.commit(listing).events("Committed")

    assert original["batch"] == listing.id != copy["batch"]
    assert not market.batchOf(scene.stranger, listing.id)[0]
