import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from geomarket.chain.types import DAY
from geomarket.errors import FormatError
from geomarket.party.funds import close_channels
from geomarket.party.state import open_state
from geomarket.roles.owner.withdrawing import withdraw

from .world import DEFAULTS, item


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p9_restore__both_homes_lost_with_an_offer_open__the_trade_ends_well(world, scheme):
    issuer, keys = world.default_issuer(scheme), [world.chain.new_key() for _ in range(2)]
    items = [item(name="kept.jpg", content=secrets.token_bytes(1_200_000))]
    ids = world.sell(world.owner(keys[0]), issuer, items)
    lost = world.buyer(keys[1])
    world.offer(lost, world.found(lost))

    owner, buyer = world.owner(keys[0]), world.buyer(keys[1])

    assert "delivered" in world.serve(owner)
    assert world.sell(owner, issuer, items) == []
    assert buyer.unsaved() == ids
    [bought] = buyer.follow(ids, world.out).saved
    assert (bought.path.name, bought.path.read_bytes()) == ("kept.jpg", items[0].content)
    close_channels(buyer.party)
    world.chain.skip(DAY + 1)
    assert "reclaimed" in world.serve(buyer)


def test_p9_restore__then_list_the_same_again__keys_are_new(world):
    issuer, key, items, keys = world.default_issuer("ibe"), world.chain.new_key(), [item()], set()
    for _ in range(2):
        owner = world.owner(key)
        withdraw(owner.party, world.sell(owner, issuer, items))
        keys.add(owner.inventory.handovers(owner.inventory.batches()[-1])[0].key)
    assert len(keys) == 2


def test_p9_reorganisation__commit_is_dropped__search_forgets_it_and_sell_lists_it_again(world):
    issuer, owner, buyer, items = (
        world.default_issuer("ibe"),
        world.owner(),
        world.buyer(),
        [item()],
    )
    kept = world.sell(owner, issuer, [item()])
    world.search(buyer)
    snapshot = world.market.node.request("evm_snapshot")
    dropped = world.sell(owner, issuer, items)
    assert world.found(buyer) == set(kept + dropped)

    world.market.node.request("evm_revert", snapshot)
    world.market.node.request("anvil_mine", 3)

    assert world.found(buyer) == set(kept)
    again = world.sell(owner, issuer, items)
    assert (len(again), world.found(buyer)) == (1, set(kept + again))


def test_state__tables_of_version_1__are_kept_with_their_rows(tmp_path):
    frozen = (Path(__file__).parents[1] / "formats" / "state-1.sql").read_text()
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as old:
        old.executescript(f"{frozen} INSERT INTO ignored VALUES (7); PRAGMA user_version = 1")

    for name, rows in (("state.sqlite", [(7,)]), ("new.sqlite", [])):
        state = open_state(tmp_path / name)
        made = {f"{sql};" for (sql,) in state.rows("SELECT sql FROM sqlite_master")}
        assert made >= set(frozen.splitlines())
        assert (state.value("PRAGMA user_version"), state.rows("SELECT * FROM ignored")) == (
            2,
            rows,
        )


def test_state__newer_or_damaged__is_refused_and_left_alone(tmp_path):
    newer, damaged = tmp_path / "newer", tmp_path / "damaged"
    sqlite3.connect(newer).execute("PRAGMA user_version = 3").connection.close()
    damaged.write_bytes(b"not a database" * 20)
    with pytest.raises(FormatError, match="format version 3"):
        open_state(newer)
    with pytest.raises(FormatError, match="damaged"):
        open_state(damaged)
    assert damaged.read_bytes() == b"not a database" * 20
