"""Sales, losses, full disks, restores and restarts in any order. One rule must hold throughout."""

import random
from collections import Counter
from contextlib import ExitStack

import pytest

from geomarket.errors import InputError
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.withdrawing import withdraw
from tests.roles.hosting.apart import Server, listings, lone_owner
from tests.roles.world import DEFAULTS, item

STEPS = (
    *("sell", "sell", "sell", "sell", "withdraw", "back_up", "restore", "restart"),
    *("lose_store", "lose_some", "fill_disk", "free_disk", "lose_own_store"),
)


class Story:
    def __init__(self, world, scheme, seed):
        self.rng, self.server = random.Random(seed), Server(world, scheme, disk="6MB")
        self.owners = [lone_owner(world) for _ in range(2)]
        self.contents, self.seen, self.full_disk = {}, Counter(), ExitStack()
        self.backups, self.is_full, self.bereft = [self.server.backup()], False, set()

    def sell(self):
        owner, size = self.rng.choice(self.owners), self.rng.choice([40, 40, 1_500_000, 2_500_000])
        file = item(content=self.rng.randbytes(size))
        try:
            sale = self.server.sell(owner, [file])
        except InputError as error:
            assert "no room" in error.cause
            return
        assert not sale.only_here
        self.contents |= {listed.id: file.content for listed in sale.listed}

    def withdraw(self):
        owner = self.rng.choice(self.owners)
        if on_sale := [id_ for id_ in self.contents if id_ in listings(owner)]:
            withdraw(owner.party, [self.rng.choice(on_sale)])

    def back_up(self):
        self.backups.append(self.server.backup())

    def restore(self):
        self.server.restore(self.rng.choice(self.backups))

    def restart(self):
        self.server.start()

    def lose_store(self):
        self.server.lose_store()

    def lose_some(self):
        for path in self.server.files()[self.rng.randrange(3) :: 3]:
            path.unlink()
        self.server.start()

    def lose_own_store(self):
        owner = self.owners[0]
        self.bereft |= set(listings(owner))
        for path in (owner.party.folder / "blocks").glob("*/*"):
            path.unlink()

    def fill_disk(self, after=None):
        blocks = self.rng.randrange(4) if after is None else after
        self.full_disk.enter_context(self.server.disk_full_after(blocks))
        self.is_full = True

    def free_disk(self):
        self.full_disk.close()
        self.is_full = False
        self.server.start()

    def serve(self):
        for owner in self.owners:
            failures = [step.text for step in serve_once(owner.party) if step.failed]
            assert self.is_full or not failures

    def check(self):
        """Once owners have served, what is called findable is bought, and the rest says why."""
        self.serve()
        self.server.upkeep()
        self.serve()
        for owner in self.owners:
            shown = listings(owner)
            findable = [id_ for id_, listing in shown.items() if listing["findable"]]
            if findable:
                assert self.server.bought(owner, findable) == {self.contents[i] for i in findable}
            self.seen["bought"] += len(findable)
            for id_ in shown.keys() - findable:
                why = shown[id_]["why"]
                assert why and not shown[id_]["only_here"]
                assert self.is_full or "no room" in why or (id_ in self.bereft and "neither" in why)
                self.seen["explained"] += 1


@pytest.mark.parametrize("scheme", DEFAULTS)
@pytest.mark.parametrize("seed", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in range(3))])
def test_p12_issuer__any_bad_luck__findable_is_bought_and_the_rest_says_why(world, scheme, seed):
    story = Story(world, scheme, seed)
    with story.full_disk:
        story.sell()
        story.check()
        for step in [*story.rng.sample(STEPS, len(STEPS)), *story.rng.sample(STEPS, len(STEPS))]:
            getattr(story, step)()
            if story.rng.random() < 0.4:
                story.check()
        story.free_disk()
        story.sell()
        story.check()
        story.lose_store()
        story.fill_disk(after=0)
        story.check()

    assert story.seen["bought"] and story.seen["explained"]
