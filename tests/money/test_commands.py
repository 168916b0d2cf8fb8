"""Nobody pays more than they agreed to, and no honest party loses money."""

import hashlib
import re
import threading
from contextlib import suppress

import pytest

import geomarket
from geomarket.chain.types import DAY, Outcome, Stage
from geomarket.chain.units import parse_ether, show_time
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.wire import Reader
from geomarket.errors import GeomarketError, IssuerError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.messages import Indexing, IndexingStatus, Quote, Voucher
from tests.cli.people import PRICE, searching, selling

from .delegation import delegate

pytestmark = pytest.mark.slow

HOUR = 3600


def tag_of(place):
    return GeoTag.from_degrees(*map(float, place.split(",")))


def set_balance(town, person, wei):
    town.chain.node.request("anvil_setBalance", person.name, hex(wei))


def outcomes(town, buyer):
    return [offer.outcome for offer in town.ledger.offers_by(buyer.address)]


def list_one(party, issuer, place):
    party.sync()
    plan = plan_sale(party, [GeoObject("a", b"a", tag_of(place))], SaleTerms(issuer, PRICE))
    return Owner(party).sell(plan).listed[0].id


class Swindle:
    """A cheat's listing, and a buyer who has found it."""

    def __init__(self, town, price=PRICE, commitment=CommitmentScheme.MERKLE):
        self.buyer, place, party = town.person(), town.place(), town.person().party()
        self._cheat = Cheat(party, tag_of(place))
        terms = SaleTerms(party.market.issuer("authority"), price, (), commitment)
        self.bait = self._cheat.list_bait(terms, wait=True)
        assert self.buyer.find(place, "--issuer", "authority") == [self.bait]

    def cheat_serves(self):
        with self._cheat.party.locked_and_synced():
            self._cheat.serve()

    def buy(self, *options):
        return self.buyer.run("buy", self.bait, "--out", self.buyer.out, "--wait", 0, *options)


def test_p11_sell__curator_says_published_and_then_asks_a_fortune__is_not_paid(town, new_issuer):
    curator, owner = new_issuer("tiles", "40,40,41,41"), town.person()
    files = [owner.file(name) for name in "abc"]
    command = *selling(files[0], "40.5,40.5", "--issuer", curator.record.name), *files[1:]
    owner(*command)
    states = iter([Indexing.PUBLISHED])

    def standing(*_):
        state = next(states, Indexing.UNKNOWN)
        return IndexingStatus(Quote(30 * 10**18, Voucher()), 100, [state]).to_bytes()

    def refuse(*_):
        raise IssuerError("no")

    curator.routes.update(standing=standing, index=refuse, squares=refuse)
    before = town.balance(owner)

    done = owner.run(*command)

    assert town.balance(owner) == before
    assert "asks 30 ether an object" in done.error


def test_p11_sell__yes_and_a_high_or_a_repeated_fee__pays_only_under_max_fee(town, new_issuer):
    issuer, owner = new_issuer("ibe", "48,40,49,41"), town.person()
    command = (*selling(owner.file(), "40.5,48.5", "--issuer", issuer.record.name), "--yes")

    def set_terms(**changes):
        issuer.host.change_terms(hosting_terms(issuer.party).changed(**changes))
        issuer.upkeep()

    set_terms(fee="1")
    before = town.balance(owner)
    assert "raise --max-fee" in owner.run(*command).error
    assert town.balance(owner) == before

    set_terms(fee="0.01")
    owner(*command)
    [once] = issuer.fee_collector.owed()
    set_terms(refuse=[owner.name])
    assert "has refused you" in owner.run("status").out
    set_terms(accept=[owner.name])
    assert "give --max-fee" in owner.run(*command).error
    assert issuer.fee_collector.owed() == [once]
    assert owner(*command, "--max-fee", "0.001")["findable"]
    assert issuer.fee_collector.owed() == [2 * once]

    other = new_issuer("tiles", "48,40,49,41").record.name
    [moved] = owner("reprice", "--all", "--issuer", other)["repriced"]
    on_sale = [each for each in owner("status")["listings"] if each["on_sale"]]
    assert [(x["id"], x["issuer"], x["findable"]) for x in on_sale] == [(moved["id"], other, True)]


def test_p11_serve__curator_hands_back_an_older_voucher__no_more_is_signed(town, new_issuer):
    fee, vouchers = 10**15, []
    curator, owner = new_issuer("tiles", "42,40,43,41", indexing_fee=fee), town.person()

    def standing(_, reader):
        quote = Quote(fee, vouchers[0] if vouchers else Voucher())
        return IndexingStatus(quote, 100, [Indexing.UNKNOWN] * reader.number(1)).to_bytes()

    def cash_and_refuse(payer, reader: Reader):
        vouchers.append(Voucher.read(reader))
        with suppress(GeomarketError):
            curator.party.send(curator.party.market.fees.cash(payer, *vouchers[-1][1:]))
        raise IssuerError("try again")

    curator.routes.update(standing=standing, index=cash_and_refuse, squares=cash_and_refuse)
    agreed = 0
    for name in "ab":
        command = selling(owner.file(name), "40.5,42.5", "--issuer", curator.record.name)
        agreed += parse_ether(re.search(r"(\S+) +fee\n", owner.run(*command, "--yes").err)[1])

    passes = [owner.run("serve", "--once") for _ in range(4)]

    assert max(voucher.total for voucher in vouchers) <= agreed == 2 * fee
    assert town.channel(owner, curator.party).funded <= agreed
    assert all("to agree" in done.error for done in passes)
    paid = {"to": curator.record.name, "for": "fees", "amount": "0.002"}
    assert owner("status")["paid"] == [paid]


def test_p5_buy__cheat_delivers_at_once__one_visit_between_the_dates_refunds(town):
    swindle = Swindle(town)
    said = swindle.buy("--yes").err
    [offer] = town.ledger.offers_by(swindle.buyer.address)
    swindle.cheat_serves()

    town.chain.skip(2 * DAY - HOUR)
    swindle.cheat_serves()

    assert "refunded" in swindle.buy().error
    assert outcomes(town, swindle.buyer) == [Outcome.LIE_PROVEN]
    assert f"between {show_time(offer.deadline)} and {show_time(offer.deadline + DAY)}" in said


def test_p6_serve__delegated_buyer_settles_from_inside_a_payout__the_owner_is_paid(town):
    assert_paid_despite_a_delegation(town, town.person())


def assert_paid_despite_a_delegation(town, owner):
    buyer, arbiter, place = town.person(), town.person(), town.place()
    ids = [owner.sell(owner.file(name), place, "--arbiter", arbiter.name) for name in "ab"]
    buyer.find(place, "--issuer", "authority")
    for id_ in ids:
        buyer.offer(id_, "--arbiter", arbiter.name)
    owner("serve", "--once")
    buyer("dispute", ids[0], "--claim", "case.json")
    second = town.ledger.offers_by(buyer.address)[1]
    delegate(town.chain.node, buyer.address, town.market.contract.settle([second.offer]))
    town.chain.skip(10 * DAY)

    owner("serve", "--once")

    assert outcomes(town, buyer) == [Outcome.SETTLED] * 2


def test_p5_buy__with_the_least_that_the_funds_check_takes__can_send_an_rsa_dispute(town):
    swindle = Swindle(town, commitment=CommitmentScheme.RSA)
    set_balance(town, swindle.buyer, PRICE)
    refused = swindle.buy("--yes")
    figure = re.search(r"needs (?:about )?([\d.]+)", refused.error)[1]
    assert f"A balance of {figure} ether is enough" in refused.err and "you risk" not in refused.err
    needed = parse_ether(figure)
    set_balance(town, swindle.buyer, needed)
    assert "has not answered yet" in swindle.buy("--yes").waiting
    swindle.cheat_serves()

    assert "refunded" in swindle.buy().error


def test_sell__price_below_the_gas_of_delivering__warns(town):
    owner, place = town.person(), town.place()
    said = [
        owner.run("sell", owner.file(), "--at", place, "--price", price, "--yes").err
        for price in ("0.00001", "0.01")
    ]
    assert ["more than the price" in text for text in said] == [True, False]


def test_dispute__costs_more_than_it_returns__is_left_to_the_buyer(town, caplog):
    swindle = Swindle(town, price=10**9)
    town.chain.skip(DAY + 1)
    swindle.cheat_serves()  # takes its deposit back
    town.chain.skip(HOUR)
    shown = swindle.buy().err
    assert "so you risk 0.000000001 ether" in shown and "still refunded" not in shown
    with pytest.raises(geomarket.PurchaseError, match="not answered yet"):
        geomarket.Buyer(swindle.buyer.home).buy(swindle.bait, swindle.buyer.out, wait=0)
    assert "so you risk 0.000000001 ether" in caplog.text
    swindle.cheat_serves()
    buyer, before = swindle.buyer, town.balance(swindle.buyer)

    said = swindle.buy().error
    buyer.run("serve", "--once")
    unasked = buyer.run("dispute", swindle.bait)

    assert town.balance(buyer) == before
    assert "geomarket dispute" in said and "less than its gas" in unasked.err
    assert buyer("dispute", swindle.bait)["refunded"]


def test_buy__listed_as_900_000_bytes_and_sealed_as_one__nothing_is_offered(town, new_party):
    party, buyer, place = new_party(), town.person(), town.place()
    terms = SaleTerms(party.market.issuer("authority"), PRICE)
    plan = plan_sale(party, [GeoObject("big", b"1", tag_of(place))], terms)
    plan.objects = [plan.objects[0]._replace(size=900_000, card=None)]
    [(id_, _)] = Owner(party).commit(plan)
    assert buyer.find(place, "--issuer", "authority") == [id_]

    done = buyer.run("buy", id_, "--out", buyer.out, "--yes", "--wait", 0)

    assert town.ledger.offers_by(buyer.address) == []
    assert "nothing was paid" in done.error and "size" in done.error


def test_p7_search__two_issuers_hang__are_asked_at_once_and_left_behind(
    town, new_issuer, new_party
):
    place, party, buyer = "40.5,44.5", new_party(), town.person()
    both_asked, search_ended = threading.Barrier(2, timeout=5), threading.Event()
    honest = list_one(party, party.market.issuer("authority"), place)

    def hang(*_):
        both_asked.wait()
        search_ended.wait(60)
        raise IssuerError("too late")

    for _ in range(2):
        issuer = new_issuer("ibe", "44,40,45,41")
        list_one(party, issuer.record, place)
        issuer.routes["quote"] = hang

    found = buyer(*searching(place))
    search_ended.set()

    assert not both_asked.broken
    assert [(x["id"], x["issuer"]) for x in found["results"]] == [(honest, "authority")]
    assert ["did not answer" in x["reason"] for x in found["omitted"]] == [True, True]


def test_p11_search__strangers_ask_one_wei__their_gas_counts_against_the_limit(
    town, new_issuer, new_party
):
    place, party, buyer = "40.5,46.5", new_party(), town.person()
    for _ in range(4):
        list_one(party, new_issuer("ibe", "46,40,47,41", fee=1).record, place)
    honest = list_one(party, party.market.issuer("authority"), place)

    found = buyer.find(place, "--max-fee", "0.00002")

    assert town.ledger.issuers_paid_by(buyer.address) == [town.issuer("authority").address]
    assert found == [honest]


def test_search__stranger_with_four_cells__is_named_shown_and_can_be_left_out(
    town, new_issuer, new_party
):
    stranger, buyer = new_issuer("tiles", "-179,1,-1,89", depth=1), town.person()
    name, party, los_angeles = stranger.record.name, new_party(), "34.05,-118.25"
    far = list_one(party, stranger.record, "5.5,-170.5")

    [result] = buyer(*searching(los_angeles, "--issuer", name))["results"]
    shown = buyer.run("buy", far, "--out", buyer.out).err
    buyer("trust", "authority")
    found = buyer(*searching(los_angeles))

    assert (result["id"], result["issuer"]) == (far, name)
    assert re.search(rf"from {name} may lie anywhere in -179,1,.* km by 4,\d\d\d km", shown)
    assert (found["results"], name in [x["issuer"] for x in found["omitted"]]) == ([], True)


@pytest.mark.parametrize("keeps", [True, False])
def test_serve__a_day_after_a_sale__leaves_the_deposit_only_if_asked_and_on_sale(town, keeps):
    owner = town.person()
    id_ = owner.sell(owner.file(), town.place(), *(["--keep-deposit"] if keeps else []))
    owner("backup", "backup.json")
    restored = town.stranger()
    restored("restore", owner.folder / "backup.json")
    town.chain.skip(DAY + 1)

    restored("serve", "--once")
    assert owner("status")["listings"][0]["bonded"] == keeps
    owner("withdraw", id_)
    owner("serve", "--once")
    assert owner("status")["deposits"] == "0"


def test_complain__after_paying__shows_beside_the_sales_and_counts_once(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    id_ = owner.sell(owner.file(), place)
    buyer.find(place, "--issuer", "authority")
    buyer.offer(id_)
    assert "only a paid sale" in buyer.run("complain", id_, "--yes").error
    owner("serve", "--once")
    assert town.ledger.offers_by(buyer.address)[0].stage == Stage.DELIVERED

    buyer("complain", id_)

    assert "counts once" in buyer.run("complain", id_, "--yes").error
    [result] = buyer(*searching(place, "--issuer", "authority"))["results"]
    assert result["reputation"] == {"sales": 1, "disputes_lost": 0, "complaints": 1}


def test_terms_invoice_and_send__at_a_terminal_and_from_python__agree(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    file, terms, wallet = owner.file(), owner.folder / "terms.txt", "0x" + "ab" * 20
    terms.write_text("Editorial use only.")
    [id_] = geomarket.Owner(owner.home).sell(
        [file], "0.001", at=[*map(float, place.split(","))], license_file=terms
    )
    from_python = geomarket.Buyer(buyer.home)
    [found] = from_python.search(near=place, radius="200m").results
    assert found.license_text == "Editorial use only."
    buyer.buy(id_, owner).unlink()
    facts = buyer("invoice", id_, "--out", "invoice.html")
    assert facts["purchases"] == from_python.invoice(found)["purchases"]
    for text in ((buyer.folder / "invoice.html").read_text(), buyer.run("invoice", id_).out):
        assert hashlib.sha256(file.read_bytes()).hexdigest() in text and "Editorial use" in text

    declined = owner.run("send", wallet, "--all", typed="n\n")
    assert "nothing was sent" in declined.error and "to take back 1 deposit" in declined.err
    transaction = geomarket.Owner(owner.home).send(wallet, "2")
    repeated = owner("send", wallet, "--amount", "2")
    assert (repeated["transaction"], repeated["already_sent"]) == (transaction, True)
    assert town.chain.node.balance(bytes.fromhex(wallet[2:])) == 2 * 10**18


def test_p9_named_output__a_backup_or_the_homes_file__is_not_overwritten(town):
    person = town.person()
    backup, notes, home = (
        person.folder / "b.csv",
        person.folder / "notes.txt",
        person.home / "home.json",
    )
    person.run("backup", backup)
    notes.write_text("mine")
    before = {path: path.read_bytes() for path in (backup, notes, home)}
    for cause, *command in [
        ("a backup", "history", "--csv", backup),
        ("inside your home", "history", "--csv", person.home / "new.csv"),
        ("did not write it", "history", "--csv", notes),
        ("inside your home", "invoice", "any", "--out", home),
        ("did not write it", "invoice", "any", "--out", notes),
        ("inside your home", "search", "--near", "5,5", "--radius", "1km", "--geojson", home),
        ("a backup", "exposure", "--geojson", backup),
        ("a backup", "buy", "any", "--out", "bought", "--merge", backup),
    ]:
        assert cause in person.run(*command).err
    assert {path: path.read_bytes() for path in before} == before
    for command in 2 * [("history", "--csv", "h.csv"), ("exposure", "--geojson", notes)]:
        assert person.run(*command).code == 0
