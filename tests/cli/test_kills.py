"""Each command is killed after its first effect, then after its second, and so on to the last."""

import secrets
import signal

import pytest

from geomarket.chain.types import DAY, Outcome
from geomarket.chain.units import show_address
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.local.processes import free_port
from geomarket.roles.owner.sale_terms import SaleTerms

from .faults import effects_in
from .people import PRICE, TOKEN_FEE, searching, selling, wait_for

pytestmark = pytest.mark.slow

INDEXING_FEE = 10**12


class Kills:
    """Yields a round that is only watched, and then a round for each effect that it had."""

    def __init__(self):
        self.effects = []

    def __iter__(self):
        self.point = "never"
        yield self.point
        for point in self.effects:
            self.point = point
            yield point

    def note(self, done):
        if self.point == "never":
            assert done.code == 0, done.err
            self.effects = effects_in(done.err)
        else:
            assert done.code == -signal.SIGKILL, (self.point, done.err)

    def run(self, person, *arguments):
        """The killed run, and then the one that has to finish the job."""
        self.note(person.run(*arguments, "--yes", die_at=self.point))
        return person.run(*arguments, "--yes", "--json")

    def covered(self, *effects):
        return all(f"{effect} #1" in self.effects for effect in effects)


@pytest.fixture
def kills():
    return Kills()


def require_sellable(town, wares, place):
    """`wares` gives the owner and the file of each id."""
    buyer = town.person()
    assert sorted(buyer.find(place)) == sorted(wares)
    buyer.run("buy", *wares, "--out", buyer.out, "--yes", "--wait", 0)
    for owner, _ in wares.values():
        owner("serve", "--once")
    bought = buyer("buy", "--out", buyer.out)["objects"]
    assert {x["id"]: (buyer.out / x["path"]).read_bytes() for x in bought} == {
        id_: file.read_bytes() for id_, (_, file) in wares.items()
    }


@pytest.mark.parametrize("issuer", ["authority", "curator"])
def test_sell__killed_at_each_step__lists_once_and_can_deliver(town, kills, issuer):
    curator, place, wares = town.issuer("curator"), town.place(), {}
    curator("curator", "prices", "--indexing-fee", "0.000001")
    for _ in kills:
        owner = town.person()
        file = owner.file()
        sale = kills.run(owner, *selling(file, place, "--issuer", issuer)).json
        [listing] = sale["listed"] + sale["already"]
        assert len(town.ledger.batches_of(owner.address)) == 1, kills.point
        wares[listing["id"]] = owner, file

    assert kills.covered("sending register", "storing", "writing state", "sending commit")
    for effect in ("sending fund", "asking squares"):
        assert kills.covered(effect) == (issuer == "curator")
    require_sellable(town, wares, place)
    curator("curator", "cash", "--all")
    fee = INDEXING_FEE * (issuer == "curator")
    assert {town.channel(owner, curator)[:2] for owner, _ in wares.values()} == {(fee, fee)}


def test_sell__killed_between_batches__lists_each_row_once(town):
    owner = town.person()
    table = owner.folder / "rows.csv"
    table.write_text("lat,lon,n\n" + "".join(f"-5.{n:03},7.5,{n}\n" for n in range(45)))
    arguments = "sell", table, "--price", "0.001"

    killed = owner.run(*arguments, "--yes", die_at="sending commit #1")
    sale = owner(*arguments)

    assert killed.code == -signal.SIGKILL
    assert (len(sale["already"]), len(sale["listed"])) == (20, 25)
    assert len({listing["lat"] for listing in owner("status")["listings"]}) == 45


def test_search__killed_at_each_step__pays_each_issuer_once(town, kills):
    owner, place, buyers = town.person(), town.place(), []
    ids = [owner.sell(owner.file(), place, "--issuer", name) for name in ("curator", "authority")]
    for _ in kills:
        buyers.append(town.person())
        found = kills.run(buyers[-1], *searching(place)).json
        assert sorted(result["id"] for result in found["results"]) == sorted(ids)

    assert kills.covered("sending fund", "asking token", "asking answer", "writing state")
    for name in ("curator", "authority"):
        issuer = town.issuer(name)
        issuer(name, "cash", "--all")
        paid = {town.channel(buyer, issuer)[:2] for buyer in buyers}
        assert paid == {(10 * TOKEN_FEE, TOKEN_FEE)}


def test_buy__killed_at_each_step__pays_once_and_saves_once(town, kills):
    owner, place = town.person(), town.place()
    file = owner.file(size=1_200_000)
    id_ = owner.sell(file, place)
    with owner.start("serve"):
        for _ in kills:
            buyer = town.person()
            buyer.find(place, "--issuer", "authority")
            saved = kills.run(buyer, "buy", id_, "--out", buyer.out).json["saved"]

            assert saved == [str(path) for path in buyer.out.iterdir()], kills.point
            assert [path.read_bytes() for path in buyer.out.iterdir()] == [file.read_bytes()]
            offers = town.ledger.offers_by(buyer.address)
            assert [offer.outcome for offer in offers] == [Outcome.SETTLED]

    assert kills.covered("downloading", "pinning", "sending makeOffer", "writing a file")
    assert kills.covered("naming a file", "writing state", "sending settle")


@pytest.mark.parametrize("effect", ["sending makeOffer #1", "sending dispute #1"])
def test_buy__from_a_cheat_and_killed__is_refunded_once(town, effect):
    buyer, place, party = town.person(), town.place(), town.person().party()
    cheat = Cheat(party, GeoTag.from_degrees(*map(float, place.split(","))))
    bait = cheat.list_bait(SaleTerms(party.market.issuer("authority"), PRICE))
    buyer.find(place)
    before = town.balance(buyer)

    def cheat_until_it_ends(process):
        with party.locked_and_synced():
            cheat.serve()
        return process.poll() is not None

    killed = buyer.start("buy", bait, "--out", buyer.out, "--yes", die_at=effect)
    wait_for(lambda: cheat_until_it_ends(killed))
    cheat_until_it_ends(killed)

    assert killed.finish().code == -signal.SIGKILL
    assert "refunded" in buyer.run("buy", bait, "--out", buyer.out, "--yes").error
    assert [offer.outcome for offer in town.ledger.offers_by(buyer.address)] == [Outcome.LIE_PROVEN]
    assert town.balance(buyer) > before - PRICE // 2


def test_serve__killed_at_each_step__delivers_and_collects_once(town, kills):
    buyer = town.person()
    for _ in kills:
        owner, place = town.person(), town.place()
        files = [owner.file(name) for name in ("old.bin", "unsold.bin", "new.bin")]
        old, _, new = (owner.sell(file, place) for file in files)
        buyer.find(place, "--issuer", "authority")
        buyer.offer(old)
        owner("serve", "--once")
        town.chain.skip(2 * DAY + 60)
        buyer.offer(new)
        before = town.balance(owner)

        assert kills.run(owner, "serve", "--once").code == 0

        assert owner("serve", "--once")["steps"] == []
        assert buyer.run("buy", new, "--out", buyer.out).code == 0
        assert files[2].read_bytes() in [path.read_bytes() for path in buyer.out.iterdir()]
        offers = town.ledger.offers_to(owner.address)
        assert [offer.outcome for offer in offers] == [Outcome.SETTLED] * 2
        # Two prices and two deposits, less gas.
        assert 3.5 * PRICE < town.balance(owner) - before <= 4 * PRICE

    assert kills.covered("sending deliver", "sending settle", "sending refundDeposits")


class FrailCurator:
    def __init__(self, town, name):
        self.person, self._name = town.person(), name
        uri = f"http://127.0.0.1:{free_port()}"
        self.person("curator", "register", name, "--region", "60,-41,61,-40", "--uri", uri)
        self.person("curator", "prices", "--indexing-fee", "0.000001")

    def serve(self, point=None):
        service = self.person.start("curator", "serve", die_at=point)
        return service.until(lambda: "Serving" in service.said)

    def trade(self, person, point=None):
        """Sells and searches, with a restart if the service dies. Gives its first run too."""
        first = service = self.serve(point)
        results = []
        for command in selling(person.file(), "-40.5,60.5"), searching("-40.5,60.5"):
            arguments = *command, "--issuer", self._name, "--yes", "--json"
            if (done := person.run(*arguments)).code:
                assert f"cannot reach {self._name}" in done.error
                first.finish()
                service = self.serve()
                done = person.run(*arguments)
            results.append(done.json)
        service.stop()
        sale, found = results
        assert found["unreadable"] == 0
        [listing] = sale["listed"] + sale["already"]
        return listing["id"], [result["id"] for result in found["results"]], first.finish()


def test_curator__killed_at_each_step__indexes_and_charges_once(town, kills):
    curator, people = FrailCurator(town, "frail"), [town.person()]
    ids = [curator.trade(people[0])[0]]  # so that there is always an index to replace
    for point in kills:
        people.append(town.person())
        id_, found, service = curator.trade(people[-1], point)
        kills.note(service)
        ids.append(id_)
        assert sorted(found) == sorted(ids), point

    assert kills.covered(
        "answering upload", "answering squares", "storing", "writing state", "sending publishIndex"
    )
    assert kills.covered("answering token", "answering answer")
    curator.person("curator", "cash", "--all")
    assert {town.channel(p, curator.person).cashed for p in people} == {INDEXING_FEE + TOKEN_FEE}


def test_curator__killed_while_it_cashes__cashes_each_closing_channel_once(town):
    curator, people = FrailCurator(town, "cashier"), [town.person(), town.person()]
    curator.person("curator", "prices", "--fee", "0.001")  # worth the gas of cashing it
    for person in people:
        curator.trade(person)
        person("withdraw", "--fees")

    killed = curator.person.run("curator", "serve", die_at="sending cash #1")
    with curator.serve():
        wait_for(lambda: all(town.channel(person, curator.person).cashed for person in people))

    assert killed.code == -signal.SIGKILL
    assert {town.channel(p, curator.person).cashed for p in people} == {INDEXING_FEE + 10**15}


def test_p11_send__killed_at_each_step__pays_once(town, kills):
    for _ in kills:
        person, wallet = town.person(), secrets.token_bytes(20)
        done = kills.run(person, "send", show_address(wallet), "--amount", "0.25")
        assert town.chain.node.mined(bytes.fromhex(done.json["transaction"][2:])).succeeded
        assert town.chain.node.balance(wallet) == 25 * 10**16
        sent = [x["transaction"] for x in person("history")["entries"] if x["what"] == "send"]
        assert sent == [done.json["transaction"]]
    assert kills.covered("signing None", "sending None", "writing state")
