"""What was downloaded stays while an offer needs it or a rerun may, and no longer."""

import os
import time

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.envelope import CHUNK_SIZE
from geomarket.roles.buyer.offers import Downloads
from geomarket.roles.watches.managing import remove_watch
from geomarket.store.objects import SealedObject
from tests.roles.world import item

from .editor import Editor

pytestmark = pytest.mark.slow


@pytest.fixture
def issuer(world):
    return world.default_issuer("ibe")


def sell_large(world, issuer, *, withhold):
    """An object's id, and the names of those of its blocks that can be had."""
    owner = world.owner()
    [id_] = world.sell(owner, issuer, [item(content=bytes(CHUNK_SIZE + 1))])
    batch, slot = owner.party.market.locate(id_)
    sealed = SealedObject.in_batch(owner.party.manifest(batch), slot)
    [root] = owner.party.market.store.get_many([sealed.digest])
    blocks = [sealed.digest, *sealed.listed_in(root)]
    if withhold:
        world.lose_block(blocks.pop())
    return id_, {block.hex() for block in blocks}


def held(party):
    return {path.name for path in party.folder.glob("downloads/*/*")}


def age(party, days):
    for path in party.folder.glob("downloads/*/*"):
        os.utime(path, (time.time(), path.stat().st_mtime - days * DAY))


def test_p7_watch__a_last_chunk_is_withheld__the_rest_goes_and_an_open_offers_blocks_stay(
    world, issuer
):
    editor = Editor(world)
    _, junk = sell_large(world, issuer, withhold=True)
    _, offered = sell_large(world, issuer, withhold=False)
    editor.watch(buys=True, budget="1")
    editor.serve()
    remove_watch(editor.party, "street")

    for days, left in [(2, junk | offered), (2, offered)]:
        age(editor.party, days)
        editor.restart()
        editor.serve()
        assert held(editor.party) == left

    world.chain.skip(DAY + 60)
    editor.restart()
    assert "took back" in editor.serve()
    assert held(editor.party) == set()


def test_buy__run_again_after_days__keeps_what_it_resumes_and_deletes_the_rest(world, issuer):
    buyer = world.buyer()
    (resumed, blocks), (given_up, _) = (sell_large(world, issuer, withhold=True) for _ in "ab")
    world.search(buyer, issuer)
    assert len(world.offer(buyer, [resumed, given_up])) == 2
    age(buyer.party, 4)

    assert resumed in buyer.buy(buyer.plan([resumed]), world.out, 0).failed

    assert held(buyer.party) == blocks


def test_buy__swept_while_the_machine_slept__has_every_block_when_it_offers(
    world, issuer, monkeypatch
):
    buyer, fetch, clock = world.buyer(), Downloads.fetch, time.time
    id_, blocks = sell_large(world, issuer, withhold=False)
    world.search(buyer, issuer)

    def fetch_and_sleep(*arguments):
        failures = fetch(*arguments)
        monkeypatch.undo()
        age(buyer.party, 4)
        buyer.sweep()
        later = iter([clock() + 4 * DAY])
        monkeypatch.setattr(time, "time", lambda: next(later, None) or clock())
        return failures

    monkeypatch.setattr(Downloads, "fetch", fetch_and_sleep)
    assert world.offer(buyer, [id_]) == {}

    assert held(buyer.party) == blocks
