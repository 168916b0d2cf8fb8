"""A party on a machine of its own, whose home can be lost and whose node can be watched."""

import secrets

from geomarket.chain.calls import Call
from geomarket.chain.node import Node
from geomarket.chain.prices import Bid
from geomarket.chain.rpc import over_http
from geomarket.chain.sending import polls
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.roles.history.history import history_of

GRANT = 100 * 10**18
BID = Bid(10**10, 10**9)


class Machine:
    def __init__(self, world, key=None):
        self.world, self.key = world, key or world.chain.new_key()
        self.given = GRANT
        self.requests = []
        self.rpc = over_http(world.chain.url)
        self.lose_home()

    def lose_home(self):
        self.folder = self.world.folder / secrets.token_hex(4)
        self.folder.mkdir()
        self.restart()

    def restart(self):
        def rpc(method, parameters):
            self.requests.append(method)
            return self.rpc(method, parameters)

        market = Market(self.world.market.file, self.folder / "cache.sqlite", Node(rpc))
        self.party = party_with_key(market, self.key, self.world._carry, self.folder)
        self.address = self.party.address

    def sign(self, call, bid=BID):
        """With the next nonce and unsimulated, so that it can fail."""
        sender = self.party.account._sender
        signed = sender.sign(call, sender.node.nonce(self.address), 200_000, bid, True)
        sender.submit(signed)
        return signed

    def mine(self, call):
        signed, node = self.sign(call), self.world.market.node
        assert any(node.mined(signed.hash) for _ in polls(node, 60))
        return signed

    def fail(self):
        """A call that carries value, and is mined but reverts."""
        return self.mine(Call(self.world.market.contract.address, b"\0\0\0\0", 5))

    def history(self, **period):
        return history_of(self.party, **period)

    def adds_up(self):
        history = self.history()
        listed = sum(entry.movement.amount for entry in history.entries)
        assert listed + self.given == self.world.market.node.balance(self.address)
        assert (history.outside, history.missing, history.warnings) == (self.given, [], [])
        return history
