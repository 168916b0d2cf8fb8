import json
import struct
from itertools import combinations

import pytest

from geomarket.crypto.commitment import salt_of, tag_hash
from geomarket.crypto.hashes import keccak
from geomarket.crypto.pairing import G1_SIZE
from geomarket.geo.tag import GeoTag
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.search.authority.flat_file import HEAD_SIZE
from tests.roles.world import HERE, SCHEMES, item

NAME = "secret-holiday.jpg"
CONTENT = b"the content of a private photo"


def spellings(units):
    """The usual ways to write a coordinate, each long enough not to turn up by chance."""
    degrees = units / 1e7
    packed = [struct.pack(order + "d", degrees) for order in "<>"]
    texts = [str(abs(units)), f"{abs(degrees):.4f}"[:-1], f"{abs(degrees):.7f}"]
    return [*packed, *(text.encode() for text in texts), units.to_bytes(8, signed=True)]


def pairs(first, second):
    return [struct.pack(f, *p) for f in ("<ii", ">ii") for p in ((first, second), (second, first))]


def everything_public(world):
    node, start = world.market.node, world.market.file.block
    public = [path.read_bytes() for path in (world.folder / "store").rglob("*") if path.is_file()]
    assert public, "the store is not where it is looked for"
    for number in range(start, node.head().number + 1):
        for sent in node.request("eth_getBlockByNumber", hex(number), True)["transactions"]:
            public.append(bytes.fromhex(sent["input"][2:]))
            for log in node.request("eth_getTransactionReceipt", sent["hash"])["logs"]:
                public.append(bytes.fromhex("".join(x[2:] for x in [*log["topics"], log["data"]])))
    return public


def forbidden_in(public, secrets):
    return [secret for secret in secrets if any(secret in data for data in public)]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p1_trade__chain_store_and_logs_scanned__hold_no_place_area_name_or_key(
    world, scheme, caplog, capfd
):
    caplog.set_level("DEBUG")
    issuer, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
    ids = world.sell(owner, issuer, [item(HERE, NAME, CONTENT), item()])
    area = world.search(buyer, issuer).areas[scheme]
    world.offer(buyer, ids)
    logs = world.serve(owner) + json.dumps(issuer.upkeep())
    assert buyer.follow(ids, world.out).saved[0].path.read_bytes() == CONTENT

    keys = [key for key, _ in owner.inventory.handovers(owner.inventory.batches()[0])]
    numbers = [HERE.lat, HERE.lon, area.west, area.south, area.east, area.north]
    secrets = [NAME.encode(), CONTENT, *keys, *map(salt_of, keys)]
    secrets += [buyer.open(world.record(buyer, ids[0])).secret]
    secrets += [*pairs(HERE.lat, HERE.lon), *pairs(area.west, area.south)]
    secrets += [spelling for number in numbers for spelling in spellings(number)]
    secrets += [secret.hex().encode() for secret in secrets]
    public = [*everything_public(world), (logs + caplog.text + str(capfd.readouterr())).encode()]
    assert len(public) > 15
    assert forbidden_in(public, secrets) == []


def test_p1_scan__after_a_dispute__finds_the_area_that_it_makes_public(world, cheat_on):
    _, buyer, bait = cheat_on(world, "ibe")
    world.serve(buyer)
    area = buyer.open(world.record(buyer, bait)).terms.receipt.area
    assert forbidden_in(everything_public(world), spellings(area.west)) != []


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p1_list__one_place_twice__nothing_in_common(world, scheme):
    issuer, owner = world.default_issuer(scheme), world.owner()
    same = item(HERE, NAME, CONTENT)
    withdraw(owner.party, world.sell(owner, issuer, [same]))
    world.sell(owner, issuer, [same])
    world.sell(world.owner(), issuer, [same])

    seen = []
    for batch in world.market.ledger.batches_with(issuer.party.address):
        manifest = owner.party.manifest(batch)
        [leaf] = manifest.leaves
        blocks = [leaf.digest, manifest.record, *manifest.cards.blocks]
        # Under `ibe`, U is the same for an owner and epoch, whatever the place.
        start = HEAD_SIZE + G1_SIZE if scheme == "ibe" else 0
        parts = [*leaf, manifest.locations[start:], *world.market.store.get_many(blocks)]
        seen.append({part[at : at + 8] for part in parts for at in range(len(part) - 7)})
    assert len(seen) == 3
    assert all(not first & second for first, second in combinations(seen, 2))


def test_p1_guess__right_place_with_any_public_value_as_salt__does_not_give_the_tag_hash(world):
    owner = world.owner()
    world.sell(owner, world.default_issuer("ibe"), [item(GeoTag(HERE.lat, HERE.lon))])
    [batch] = owner.inventory.batches()
    manifest = owner.party.manifest(batch)
    [leaf] = manifest.leaves
    public = [b"", bytes(32), manifest.nonce, leaf.key_hash, leaf.digest, keccak(manifest.nonce)]
    assert leaf.tag_hash not in {tag_hash(salt, HERE) for salt in [*public, *map(salt_of, public)]}
    assert leaf.tag_hash == tag_hash(salt_of(owner.inventory.handovers(batch)[0].key), HERE)
