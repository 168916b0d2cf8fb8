"""A chain that makes a block only for a transaction, on a node that simulates in its last one."""

from geomarket.chain.types import Outcome
from geomarket.roles.duties import serve_once
from tests.cli.people import wait_for
from tests.roles.couriers.crew import Crew
from tests.roles.world import World
from tools.geth import geth


def test_p5_one_visit__no_block_has_come_since_the_false_shares__is_refunded(tmp_path):
    with geth(tmp_path, "osaka", block_time=0) as chain:
        world = World(chain, str(tmp_path / "store"), tmp_path, delivery_window=15)
        crew = Crew(world)
        _, buyer, [id_] = crew.offered()
        record = world.record(buyer, id_)
        for courier in (crew.ann, crew.bob):
            crew.post_junk(courier, record)
        wait_for(lambda: world.market.read_clock() > record.offer_deadline + 2)
        assert world.market.node.head().timestamp <= record.offer_deadline

        assert "won the dispute" in serve_once(buyer.party)[0].text
        assert world.record(buyer, id_).outcome == Outcome.LIE_PROVEN
