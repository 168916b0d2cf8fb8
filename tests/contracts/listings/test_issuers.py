import pytest

from tests.contracts.driver import reverts
from tools.gas.samples import COVERAGE

ACTIVE, RETIRED = 1, 2
NAME = b"authority".ljust(32, b"\0")
INDEX = bytes(range(32))
AUTHORITY = COVERAGE._replace(scheme=b"ibe".ljust(8, b"\0"), epoch_length=604_800)
UPDATES = [("moveIssuer", [b"https://b.test"]), ("publishIndex", [INDEX]), ("retireIssuer", [])]


def test_register_issuer__beside_another__both_take_batches(scene, market):
    receipt = market.registerIssuer(NAME, AUTHORITY, b"uri", b"key", sender=scene.stranger)

    assert receipt.events("IssuerRegistered") == [
        {
            "issuer": scene.stranger,
            "name": NAME,
            "coverage": AUTHORITY,
            "uri": b"uri",
            "publicKey": b"key",
        }
    ]
    assert market.issuerOf(scene.stranger) == (ACTIVE, AUTHORITY, bytes(32))
    assert market.issuerNamed(NAME) == scene.stranger
    for issuer in (scene.issuer, scene.stranger):
        [event] = scene.commit(scene.draft(), issuer=issuer).events("Committed")
        assert event["issuer"] == issuer


@pytest.mark.parametrize("retired", [False, True])
def test_register_issuer__address_or_name_used_before__reverts(scene, market, retired):
    if retired:
        market.retireIssuer(sender=scene.issuer)
    with reverts("AlreadyRegistered", account=scene.issuer):
        market.registerIssuer(NAME, COVERAGE, b"", b"", sender=scene.issuer)
    with reverts("NameTaken", name=b"curator".ljust(32, b"\0"), issuer=scene.issuer):
        market.registerIssuer(b"curator", COVERAGE, b"", b"", sender=scene.stranger)


def test_move_issuer__active__announces_the_uri(scene, market):
    receipt = market.moveIssuer(b"https://b.test", sender=scene.issuer)
    assert receipt.events("IssuerMoved") == [{"issuer": scene.issuer, "uri": b"https://b.test"}]


def test_publish_index__active__replaces_the_index(scene, market):
    market.publishIndex(INDEX[::-1], sender=scene.issuer)
    receipt = market.publishIndex(INDEX, sender=scene.issuer)
    assert receipt.events("IndexPublished") == [{"issuer": scene.issuer, "index": INDEX}]
    assert market.issuerOf(scene.issuer)[2] == INDEX


def test_retire_issuer__active__takes_no_new_batch_and_old_ones_still_sell(scene, market):
    listing = scene.listed()
    receipt = market.retireIssuer(sender=scene.issuer)

    assert receipt.events("IssuerRetired") == [{"issuer": scene.issuer}]
    assert market.issuerOf(scene.issuer)[0] == RETIRED
    with reverts("IssuerNotActive", issuer=scene.issuer):
        scene.listed()
    assert scene.make_offer(scene.deal((listing, 1))).events("Offered")


@pytest.mark.parametrize(("name", "arguments"), UPDATES, ids=[name for name, _ in UPDATES])
def test_update_issuer__unknown_or_retired__reverts(scene, market, name, arguments):
    market.retireIssuer(sender=scene.issuer)
    for sender in (scene.stranger, scene.issuer):
        with reverts("IssuerNotActive", issuer=sender):
            getattr(market, name)(*arguments, sender=sender)
