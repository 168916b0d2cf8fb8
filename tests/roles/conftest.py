import pytest

from geomarket.crypto.commitment import CommitmentScheme
from geomarket.local.cheat import Cheat
from geomarket.roles.owner.sale_terms import SaleTerms

from .world import HERE, PRICE, World


@pytest.fixture
def make_world(local_chain, tmp_path):
    def make(store=None, **policy):
        return World(local_chain, store or str(tmp_path / "store"), tmp_path, **policy)

    return make


@pytest.fixture
def world(make_world):
    return make_world()


@pytest.fixture(params=["folder", "kubo"])
def world_on_each_store(request, make_world):
    return make_world(request.getfixturevalue("kubo_url") if request.param == "kubo" else None)


@pytest.fixture
def cheat_on():
    def deliver_lie(world, scheme, commitment=CommitmentScheme.MERKLE):
        """A cheat, a buyer to whom it has delivered, and the object's id."""
        issuer, cheat, buyer = (
            world.default_issuer(scheme),
            Cheat(world.homed(), HERE),
            world.buyer(),
        )
        bait = cheat.list_bait(SaleTerms(issuer.record, PRICE, (), commitment))
        issuer.upkeep()
        assert world.found(buyer, issuer) == {bait}
        world.offer(buyer, [bait])
        with cheat.party.locked_and_synced():
            cheat.serve()
        return cheat, buyer, bait

    return deliver_lie
