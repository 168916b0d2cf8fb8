"""One short call for each thing that is done with a request."""

from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.requests import RequestTerms, fetch_board
from geomarket.roles.wanted.selling import Demand
from tests.roles.world import AROUND_HERE, MAX_FEE, PRICE


def terms(area=AROUND_HERE, price=PRICE, text="The fire on Main Street", **more):
    return RequestTerms(text, area, price, **more)


def post(buyer, issuer, name="fire", **wanted):
    plan = plan_request(buyer.party, name, terms(**wanted), issuer.record.name, MAX_FEE)
    return post_request(buyer.party, plan)


def plan_wanted(owner, issuer, paths, ids=(), price=None, **choices):
    demand = Demand.find(owner.party, issuer and issuer.record.name, ids, price)
    choices |= {"issuer": demand.issuer.name, "price": demand.first_price}
    terms, options = SaleTerms.parse(owner.party, **choices), ReadOptions()
    paths = demand.fitting(demand.read(paths, options), terms)
    return demand.plan(list(read_paths(paths, options)), terms)


def sell_wanted(owner, issuer, paths, **choices):
    owner.sell(plan_wanted(owner, issuer, paths, **choices).plan, wait=False)
    issuer.upkeep()


def prices_listed(owner):
    return {
        own.header.name: owner.party.manifest(own.batch).objects[own.slot].price
        for own in owner.inventory.on_sale()
    }


def board_of(world, issuer):
    return fetch_board(world.market, issuer.party.transport, issuer.record)


def shown(world, issuer):
    return [request.id for request in board_of(world, issuer).requests]
