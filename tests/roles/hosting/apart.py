"""An issuer with a home and a disk of its own, and owners and buyers who have no node."""

import errno
import os
import secrets
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.duties import urgent_duties
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.status import status_of
from tests.roles.world import GRID, PRICE, item

MEGABYTE = 10**6


def sized(megabytes):
    return item(content=secrets.token_bytes(int(megabytes * MEGABYTE)))


def party_at(world, home, key, store=None):
    home.mkdir(exist_ok=True)
    file = replace(world.market.file, store=store or str(home.resolve() / "blocks"))
    return party_with_key(Market(file, node=world.chain.node), key, world._carry, home)


def lone_party(world, store=None):
    return party_at(world, world.folder / secrets.token_hex(4), world.chain.new_key(), store)


def lone_owner(world):
    return Owner(lone_party(world))


def lone_buyer(world):
    return Buyer(lone_party(world))


def listings(owner):
    return {each["id"]: each for each in status_of(owner.party)["listings"] if each["on_sale"]}


class Server:
    """One issuer's machine."""

    def __init__(self, world, scheme, store=None, **terms):
        self.world, self._key, self._store = world, world.chain.new_key(), store
        self.home = world.folder / f"{scheme}-{secrets.token_hex(2)}"
        party = party_at(world, self.home, self._key, store)
        register(party, self.home.name, scheme, GRID, "http://localhost")
        self.start()
        self.set_terms(**terms)

    def start(self):
        party = party_at(self.world, self.home, self._key, self._store)
        self.issuer = self.world.issuers[party.address] = load_issuer(party)
        self.record = self.issuer.record
        return self.upkeep()

    def upkeep(self):
        return " / ".join(step.text for step in self.issuer.upkeep())

    def set_terms(self, **changes):
        self.issuer.host.change_terms(hosting_terms(self.issuer.party).changed(**changes))

    def files(self):
        return sorted(path for path in (self.home / "blocks").rglob("*") if path.is_file())

    def lose_store(self):
        shutil.rmtree(self.home / "blocks", ignore_errors=True)

    def backup(self):
        return (self.home / "state.sqlite").read_bytes()

    def restore(self, backup):
        (self.home / "state.sqlite").unlink()
        (self.home / "state.sqlite").write_bytes(backup)
        return self.start()

    @contextmanager
    def disk_full_after(self, blocks):
        """Its store takes so many more blocks, and then fails as a full disk does."""
        opened, left = Path.open, iter(range(blocks))

        def open_(path, mode="r", *more, **options):
            is_block = mode == "wb" and path.is_relative_to(self.home.resolve() / "blocks")
            if is_block and next(left, None) is None:
                path.touch()
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return opened(path, mode, *more, **options)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Path, "open", open_)
            yield

    def plan(self, owner, items):
        return plan_sale(owner.party, items, SaleTerms(self.record, PRICE))

    def sell(self, owner, items):
        """As `sell` does, while the issuer's service runs."""
        plan = self.plan(owner, items)
        listed = owner.commit(plan)
        owner.hand_over(plan, listed, wait=False)
        self.upkeep()
        return owner.hand_over(plan, listed, wait=False)

    def listed(self, owner, items):
        sale = self.sell(owner, items)
        assert sale.is_findable
        return [each.id for each in sale.listed]

    def bought(self, owner, ids):
        """The contents that a new buyer gets for these ids."""
        buyer = lone_buyer(self.world)
        assert set(ids) <= self.world.found(buyer, self)
        plan = buyer.plan(list(ids))
        assert buyer.place(plan) == {}
        urgent_duties(owner.party)
        return {Path(each.path).read_bytes() for each in buyer.buy(plan, self.world.out, 0).saved}
