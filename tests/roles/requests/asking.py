"""One short call for each thing that is done with a request."""

from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.protocol.requests import RequestTerms, fetch_board
from tests.roles.world import AROUND_HERE, MAX_FEE, PRICE


def terms(area=AROUND_HERE, price=PRICE, text="The fire on Main Street", **more):
    return RequestTerms(text, area, price, **more)


def post(buyer, issuer, name="fire", **wanted):
    plan = plan_request(buyer.party, name, terms(**wanted), issuer.record.name, MAX_FEE)
    return post_request(buyer.party, plan)


def board_of(world, issuer):
    return fetch_board(world.market, issuer.party.transport, issuer.record)


def shown(world, issuer):
    return [request.id for request in board_of(world, issuer).requests]
