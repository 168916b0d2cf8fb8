"""A buyer with watches, on a machine of its own."""

import shutil

from geomarket.chain.records import object_id
from geomarket.chain.types import DAY
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.duties import urgent_duties
from geomarket.roles.owner import repricing
from geomarket.roles.watches.managing import add_watch, plan_watch
from geomarket.roles.watches.news import mark_read, unread
from geomarket.roles.watches.standing import watch_json
from geomarket.roles.watches.watch import watch_named
from geomarket.roles.watches.watcher import Watcher
from tests.money.machines import Machine
from tests.roles.world import AROUND_HERE


def next_morning(world):
    """Far from midnight, when a budget is renewed."""
    world.market.sync()
    world.chain.skip(DAY - world.market.now % DAY + 60)
    world.market.sync()


def reprice(owner, issuer, ids, price):
    plan = repricing.plan_repricing(owner.party, ids, price)
    repricing.reprice(owner.party, plan, wait=False)
    issuer.upkeep()
    repricing.finish_repricing(owner.party)
    return object_id(owner.inventory.batches()[-1].id, 0)


class Editor(Machine):
    def __init__(self, world, key=None):
        self.asked = []
        """The routes of all requests to issuers."""
        super().__init__(world, key)
        self.out = world.folder / f"out-{self.folder.name}"

    def restart(self):
        super().restart()
        carry = self.party.transport

        def transport(issuer, route, request):
            self.asked.append(route)
            return carry(issuer, route, request)

        self.party.transport = transport
        self.watcher = Watcher(self.party)

    def restore(self, source=None):
        """A backup holds the key and the settings, and nothing of what a watch has done."""
        settings = (source or self).folder / "settings.json"
        self.lose_home()
        shutil.copy(settings, self.folder)
        return self

    def second_machine(self):
        return Editor(self.world, self.key).restore(self)

    def watch(self, name="street", area=AROUND_HERE, filters=(), *, buys=False, **options):
        out = self.out if buys else None
        plan = plan_watch(
            self.party, name, area, Filters.parse(**dict(filters)), out=out, **options
        )
        add_watch(self.party, plan)
        return plan

    def run(self):
        return urgent_duties(self.party) + self.watcher.run_once()

    def serve(self):
        steps = self.run()
        assert not [step for step in steps if step.failed]
        return " / ".join(step.text for step in steps)

    def news(self, name="street"):
        news = unread(self.party, watch_named(self.party, name))
        mark_read(self.party, news.items)
        return news

    def new(self, name="street"):
        self.serve()
        return {result.id for result in self.news(name).results}

    def standing(self, name="street"):
        self.party.sync()
        return watch_json(self.party, watch_named(self.party, name), str)

    def offers(self):
        self.party.sync()
        return self.party.market.ledger.offers_by(self.address)

    def paid(self):
        """All that has left the account."""
        return self.given - self.world.market.node.balance(self.address)
