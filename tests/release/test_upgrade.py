"""All that a release stored opens with today's code, in the middle of its trades.

The release does all that `Past` tells, and stops. Each test goes on with one part of it.
"""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from geomarket.chain.types import DAY, Outcome
from tests.cli.people import Town, searching, selling, wait_for

from .relays import FrontDoor
from .releases import COMMITS

pytestmark = pytest.mark.slow

FEE = 3 * 10**13
KINDS = ("curator", "authority")
HOME, LOGGER = "48.1,11.5", "47.3,8.5"
STALLED, FRAIL = "-20.5,100.5", "-20.5,102.5"
CHOICES = "--precision", "1km", "--show-time", "day", "--details"
only_0_2 = pytest.mark.parametrize("past", ["0.2"], indirect=True)


def write_log(path, days):
    rows = [f"{LOGGER},2024-01-0{day}T0{hour}:00Z,{hour}\n" for day in days for hour in (1, 2)]
    path.write_text("lat,lon,time,pm10\n" + "".join(rows))


def write_ride(path):
    points = "".join(
        f'<trkpt lat="{46.2 + n / 200:.3f}" lon="6.1"><time>2024-02-01T10:0{n}:00Z</time></trkpt>'
        for n in range(8)
    )
    path.write_text(
        '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><trkseg>{points}</trkseg></trk></gpx>"
    )


class Past:
    """Homes with something in each of their tables."""

    def __init__(self, version, town, doors):
        self.version, self.town, self.doors, self.is_0_2 = version, town, doors, version == "0.2"
        self.issuers = {kind: town.issuer(kind) for kind in KINDS}
        for kind, issuer in self.issuers.items():
            issuer(kind, "prices", "--fee", "0.00003")
        self._trade()
        self._list_log_and_ride()
        self._stall_a_sale()
        self._back_up_a_curator()

    def _trade(self):
        town = self.town
        owner, buyer = self.owner, self.buyer = town.person(), town.person()
        self.place, names = town.place(), ("saved", "delivered", "offered", "unsold", "withdrawn")
        self.files = [
            owner.file(name, 1_200_000 if name == "delivered" else 1000) for name in names
        ]
        self.ids = [
            owner.sell(file, self.place, "--issuer", KINDS[n % 2], *self._new("--title", file.name))
            for n, file in enumerate(self.files)
        ]
        owner("withdraw", self.ids[4])
        if self.is_0_2:
            buyer("trust", *KINDS)
            self.issuers["authority"]("authority", "hosting", "--quota", "7GB")
            self.issuers["curator"]("curator", "hosting", "--refuse", buyer.name)
        buyer.find(self.place)
        buyer.buy(self.ids[0], owner, *self._new("--budget", "0.01"))
        buyer.offer(self.ids[1])
        owner("serve", "--once")
        buyer.offer(self.ids[2])
        owner("backup", "backup.json")
        buyer("backup", "backup.json")

    def _list_log_and_ride(self):
        logger = self.logger = self.town.person()
        if self.is_0_2:
            logger("privacy", "set", *CHOICES)
            logger("privacy", "hide", "home", "--near", HOME, "--radius", "500m")
        write_log(logger.folder / "log.csv", (1, 2))
        write_ride(logger.folder / "ride.gpx")
        self.sell_log = "sell", "log.csv", "--price", "0.001", *self._new("--group", "day")
        self.sell_ride = "sell", "ride.gpx", "--price", "0.001", "--issuer", "curator"
        self.rows = logger(*self.sell_log, *self._new("--keep-deposit"))["listed"]
        self.pieces = logger(*self.sell_ride)["listed"]
        logger("backup", "backup.json")

    def _stall_a_sale(self):
        """Its fees are agreed to, and the curator does not have it."""
        door, self.waiting = self.doors["stalled"], self.town.person()
        self.stalled = self._register("stalled", "100,-21,101,-20")
        self.stalled("curator", "prices", "--indexing-fee", "0.00002")
        door.blocked = {"upload": 503, "index": 503}
        with door.serve(self.stalled, "curator"):
            sale = selling(self.waiting.file(), STALLED, "--issuer", "stalled")
            assert "HTTP 503" in self.waiting.run(*sale, "--yes").error
        door.blocked = {}

    def _back_up_a_curator(self):
        self.frail, self.payer = self._register("frail", "102,-21,103,-20"), self.town.person()
        self.frail("curator", "prices", "--fee", "0.00003", "--cap", 77)
        with self.doors["frail"].serve(self.frail, "curator"):
            self.frail_id = self.payer.sell(self.payer.file(), FRAIL, "--issuer", "frail")
            self.payer.find(FRAIL, "--issuer", "frail")
            self.frail("backup", "backup.json")
        shutil.rmtree(self.frail.home)

    def _register(self, name, region):
        person = self.town.person()
        person("curator", "register", name, "--region", region, "--uri", self.doors[name].url)
        return person

    def _new(self, *options):
        return options if self.is_0_2 else ()

    @property
    def people(self):
        traders = self.owner, self.buyer, self.logger, self.waiting, self.payer
        return *traders, self.stalled, self.frail, *self.issuers.values()

    def views(self):
        """What the homes say of themselves."""
        names = "owner", "buyer", "logger", "waiting"
        said = {name: getattr(self, name)("status") for name in names}
        for status in said.values():
            for changing in ("now", "next", "issuers", "limits"):
                status.pop(changing, None)
            for listing in () if self.is_0_2 else status["listings"]:
                if listing["issuer"] == "authority":
                    del listing["findable"]  # that now waits for an upload
        for kind, issuer in self.issuers.items():
            said[kind] = [issuer(kind, command) for command in ("prices", *self._new("hosting"))]
        if self.is_0_2:
            said["choices"] = [self.logger("privacy"), self.buyer("trust")]
            said["exposure"] = [self.logger("exposure"), self.owner("exposure")]
            said["last search"] = self.buyer("search", "--max-price", "1")
        return said


@pytest.fixture(scope="module", params=COMMITS)
def past(request, releases, launcher, tmp_path_factory):
    folder, old = tmp_path_factory.mktemp("upgrade"), releases.launcher(request.param)
    with ExitStack() as stack:
        doors = {name: stack.enter_context(FrontDoor()) for name in ("stalled", "frail")}
        with old.dev(folder / "market") as market:
            past = Past(request.param, Town(old, folder, market.ready().path), doors)
            past.before = past.views()
        market = stack.enter_context(launcher.dev(folder / "market"))
        past.town = Town(launcher, folder / "later", market.ready().path)
        for person in past.people:
            person.launcher = launcher
        past.after = past.views()
        yield past


def changes(old, new, path=""):
    """Where `new` does not say what `old` did. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() <= new.keys():
        return [found for key in old for found in changes(old[key], new[key], f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [found for pair in zip(old, new, strict=True) for found in changes(*pair, path)]
    return [] if old == new else [(path, old, new)]


def ids_of(listings):
    return sorted(listing["id"] for listing in listings)


def test_upgrade__each_home__says_what_it_said_before(past):
    assert len(past.before["buyer"]["offers_made"]) == 3
    assert changes(past.before, past.after) == []


def test_upgrade__rows_and_pieces__are_one_thing_for_each_file(past):
    things = {thing["kind"]: thing["parts"] for thing in past.after["logger"]["things"]}
    assert things == {"table": len(past.rows), "track": len(past.pieces)}


def test_upgrade__open_offers_channels_and_backups__the_trades_finish(past):
    town, owner, buyer, ids = past.town, past.owner, past.buyer, past.ids
    if past.is_0_2:  # the first purchase has used this budget up
        again = buyer("buy", ids[0], ids[3], "--budget", "0.001", "--out", buyer.out, "--wait", 0)
        assert again["saved"] == [str(buyer.out / "saved")]
    owner("serve", "--once")
    saved = [buyer.out / "saved", *buyer("buy", "--out", buyer.out)["saved"]]
    restored = town.stranger()
    assert restored("restore", owner.folder / "backup.json")["listings"] == 5
    saved.append(buyer.buy(ids[3], restored))  # with the receipt of the release's search

    assert [Path(path).read_bytes() for path in saved] == [f.read_bytes() for f in past.files[:4]]
    assert [o.outcome for o in town.ledger.offers_by(buyer.address)] == [Outcome.SETTLED] * 4
    copy = town.stranger()
    assert copy("restore", buyer.folder / "backup.json")["offers_made"] == 4
    assert copy("trust")["trusted"] == (sorted(KINDS) if past.is_0_2 else None)

    # The same search is still paid for. The channels pay for another, and then close.
    assert sorted(buyer.find(past.place, "--issuer", "authority")) == sorted(ids[1:4:2])
    assert buyer.find("-30.5,40.5") == []
    for kind, issuer in past.issuers.items():
        issuer(kind, "cash", "--all")
        assert town.channel(buyer, issuer)[:2] == (10 * FEE, 2 * FEE)
    buyer("withdraw", "--fees")
    town.chain.skip(DAY + 60)
    buyer("serve", "--once")
    assert buyer("status")["channels"] == []


def test_upgrade__rows_and_pieces_of_a_track__are_not_listed_twice(past):
    logger = past.logger
    write_log(logger.folder / "log.csv", (1, 2, 3))

    log, ride = logger(*past.sell_log), logger(*past.sell_ride)

    per_day = 1 if past.is_0_2 else 2
    assert (len(past.rows), len(log["listed"])) == (2 * per_day, per_day)
    assert ids_of(log["already"]) == ids_of(past.rows)
    assert len(past.pieces) > 1
    assert (ride["listed"], ids_of(ride["already"])) == ([], ids_of(past.pieces))
    assert ids_of(past.pieces) == sorted(logger("withdraw", "ride.gpx")["withdrawn"])


def test_upgrade__sale_that_was_cut_short__is_finished_for_the_agreed_fee(past):
    [listing] = past.before["waiting"]["listings"]

    with past.doors["stalled"].serve(past.stalled, "curator"):
        if not past.is_0_2:  # it kept no approval
            assert "to agree" in past.waiting.run("serve", "--once").error
            past.waiting(*selling("note.bin", STALLED, "--issuer", "stalled"))
        past.waiting("serve", "--once")
        buyer = past.town.person(own_store=True)
        wait_for(lambda: buyer.find(STALLED, "--issuer", "stalled") == [listing["id"]])
        bought = buyer.buy(listing["id"], past.waiting)

    assert not listing["findable"]
    assert bought.read_bytes() == (past.waiting.folder / "note.bin").read_bytes()
    assert past.waiting("status")["paid"] == [{"to": "stalled", "for": "fees", "amount": "0.00002"}]


def test_history__of_what_the_release_did__adds_up_and_names_each_transaction(past):
    for person in (past.owner, past.buyer):
        history = person("history")
        assert (history["outside"], history["warnings"]) == ("100", [])
        assert history["entries"]
        assert all(entry["transaction"] for entry in history["entries"])


def test_restore__a_curators_backup__brings_back_all_that_it_holds(past):
    frail, town = past.frail, past.town

    assert frail("restore", "backup.json")["address"] == frail.name

    with past.doors["frail"].serve(frail, "curator"):
        if not past.is_0_2:  # its backup has only the key, so the owner hands the batch over again
            past.payer(*selling("note.bin", FRAIL, "--issuer", "frail"))
        buyer = town.person(own_store=True)
        assert buyer.find(FRAIL, "--issuer", "frail") == [past.frail_id]
        buyer.offer(past.frail_id)
    if past.is_0_2:
        frail("curator", "cash", "--all")
        assert town.channel(past.payer, frail).cashed == FEE
        assert frail("curator", "prices")["cap"] == 77


@only_0_2
def test_upgrade__blocks_that_the_issuers_kept__are_served_with_their_cards(past):
    buyer = past.town.person(own_store=True)

    results = buyer(*searching(past.place))["results"]
    buyer.run("buy", "--found", "--out", buyer.out, "--yes", "--wait", 0)

    assert {x["id"]: (x["title"], x["hosted"]) for x in results} == {
        id_: (file.name, True) for id_, file in zip(past.ids[:4], past.files, strict=False)
    }
    offers = past.town.ledger.offers_by(buyer.address)
    assert sum(len(record.offer.objects) for record in offers) == 4


@only_0_2
def test_upgrade__hidden_zone_and_choices__hold_in_the_home_and_from_its_backup(past):
    restored = past.town.stranger()
    restored("restore", past.logger.folder / "backup.json")

    for owner in (past.logger, restored):
        (owner.folder / "walk.csv").write_text(f"lat,lon\n{HOME}\n{past.town.place()}\n")
        sale = owner("sell", "walk.csv", "--price", "0.001")
        assert (sale["hidden"], len(sale["listed"])) == (1, 1)
        assert changes(past.before["choices"][0], owner("privacy")) == []
        [new] = [x for x in owner("status")["listings"] if x["id"] == sale["listed"][0]["id"]]
        assert new["precision"] is not None
