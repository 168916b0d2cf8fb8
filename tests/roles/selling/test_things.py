"""An owner's listings, grouped by the files that they came from."""

from geomarket.cli.commands.status import _thing_rows
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.privacy.exposure import exposure_of
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.things.pictures import lines_of
from geomarket.roles.owner.withdrawing import plan_withdrawal, plan_withdrawing_lost
from geomarket.roles.status import status_of
from tests.roles.world import DAY_MS, HERE, MARCH_MS, PRICE, gpx, item

EVERY = 60_000


def ride(world, name, day=0):
    """Twelve points in eleven minutes, and 2 km to the east."""
    start = MARCH_MS + day * DAY_MS
    tags = [GeoTag(HERE.lat, HERE.lon + 20_000 * n, start + EVERY * n) for n in range(12)]
    return world.file(name, gpx(tags))


def table(world, name):
    lat, lon = HERE.degrees
    rows = "".join(f"2025-03-01T0{hour}:00Z,{lat},{lon},{name}\n" for hour in range(3))
    return world.file(name, "time,lat,lon,sensor\n" + rows)


def change(owner, issuer, ids, price=None, to=None):
    plan = plan_repricing(owner.party, ids, price, issuer=to)
    reprice(owner.party, plan, wait=False)
    issuer.upkeep()
    serve_once(owner.party)


def things(owner, *fields):
    return [[thing[key] for key in fields] for thing in status_of(owner.party)["things"]]


def on_sale(owner, thing):
    listings = status_of(owner.party)["listings"]
    return [each["id"] for each in listings if each["thing"] == thing and each["on_sale"]]


def test_things__sold_repriced_moved_and_restored__stay_one_each_and_count_once(world):
    issuer, other = world.default_issuer("ibe"), world.default_issuer("tiles")
    key = world.chain.new_key()
    owner, buyer = world.owner(key), world.buyer()
    files = [ride(world, "sat.gpx"), ride(world, "sun.gpx", day=1)]
    parts = len(world.sell_files(owner, issuer, files, title="Ride", precision="500m")) // 2
    fields = "id", "title", "period", "parts", "listed"
    before, exposed = sorted(things(owner, *fields)), exposure_of(owner.party).to_json()["squares"]
    ids = dict(things(owner, "file", "id"))
    assert parts > 2 and ids.keys() == {"sat.gpx", "sun.gpx"}
    assert things(owner, "name", "kind", "period") == [
        ["Ride", "track", [f"2025-03-0{day}T00:00:00Z", f"2025-03-0{day}T00:11:00Z"]]
        for day in (1, 2)
    ]

    sold = on_sale(owner, ids["sat.gpx"])[:2]
    world.search(buyer, issuer, Box.around(HERE, 1500))
    world.buy(buyer, owner, sold)
    change(owner, issuer, sold[:1], 2 * PRICE)
    change(owner, other, [ids["sun.gpx"]], to="tiles")

    status = status_of(owner.party)
    assert sorted(things(owner, *fields)) == before
    assert sum(each["replaced"] for each in status["listings"]) == 1 + parts
    assert sorted(things(owner, "file", "sales", "on_sale")) == [
        ["sat.gpx", 1, parts],
        ["sun.gpx", 0, parts],
    ]
    [offer] = status["offers_received"]
    assert offer["what"] == f"Ride (sat.gpx, 2025-03-01), 2 of its {parts} parts"
    assert offer["made"] == world.market.time_of(world.record(buyer, sold[0]).block)
    assert sorted(row[:4] + row[5:] for row in _thing_rows(status)) == sorted(
        (ids[file], "Ride", file, day, price, name, f"{parts} on sale")
        for file, day, price, name in [
            ("sat.gpx", "2025-03-01", "0.01, 0.02", "ibe"),
            ("sun.gpx", "2025-03-02", "0.01", "tiles"),
        ]
    )
    exposure = exposure_of(owner.party)
    assert sorted((s.area.degrees, s.objects, s.on_sale) for s in exposure.areas) == sorted(
        (s["area"], s["objects"], s["on_sale"]) for s in exposed
    )
    assert {tuple(square.issuers) for square in exposure.areas} == {("ibe", "tiles")}
    assert len(exposure.squares) == 2 * len(exposed)
    assert len(exposure.to_geojson()["features"]) == len(exposed) + 2

    restored = world.owner(key)
    assert sorted(thing[:2] + thing[3:] for thing in things(restored, *fields)) == [
        thing[:2] + thing[3:] for thing in before
    ]
    assert sorted(things(restored, "file", "days")) == [[None, "2025-03-01"], [None, "2025-03-02"]]
    pieces = restored.inventory.with_ids(on_sale(owner, ids["sat.gpx"]))
    assert [len(line) for line in lines_of(restored.party, pieces)] == [parts]


def test_things__withdrawn_and_sold_more_coarsely__is_one_thing_whose_finer_squares_stay(world):
    issuer, owner, file = world.default_issuer("ibe"), world.owner(), ride(world, "sat.gpx")
    fine = world.sell_files(owner, issuer, [file], precision="500m")
    pieces = sorted(owner.inventory.on_sale(), key=lambda own: own.header.tag.time_ms)
    assert [len(line) for line in lines_of(owner.party, pieces)] == [12]
    assert len(lines_of(owner.party, [pieces[0], pieces[-1]])) == 2
    [[thing]] = things(owner, "id")
    assert sorted(plan_withdrawal(owner.party, [thing]).carry_out()) == sorted(fine)
    assert things(owner, "name", "parts", "on_sale") == [["sat.gpx", len(fine), 0]]

    coarse = world.sell_files(owner, issuer, [file], precision="4km", title="Again")

    assert len(coarse) < len(fine)
    assert things(owner, "id", "name", "parts", "on_sale") == [[thing, "Again", *[len(coarse)] * 2]]
    squares = exposure_of(owner.party).squares
    assert sorted(each.on_sale for each in squares) == [0] * len(fine) + [1] * len(coarse)


def test_things__listed_with_no_record_of_their_files__are_grouped_by_name_and_day(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    world.sell_files(owner, issuer, [ride(world, "sat.gpx"), ride(world, "sun.gpx", day=1)])
    world.sell_files(owner, issuer, [table(world, "air-2025.csv")])
    owner.party.state.write(  # as 0.1 left them
        "UPDATE objects SET notes = NULL, path = NULL, name = iif(name = 'track.gpx', "
        "'track-piece' || rowid || '.gpx', 'air-2025-row' || rowid || '.csv')"
    )
    owner.party.state.write("DELETE FROM labels")
    world.sell(owner, issuer, [item(), item()])

    assert sorted(things(owner, "name", "days"), key=str) == [
        ["Track", "2025-03-01"],
        ["Track", "2025-03-02"],
        ["air", "2025-03-01"],
        *[["photo.jpg", None]] * 2,
    ]
    pieces = [own for own in owner.inventory.on_sale() if own.header.name.endswith(".gpx")]
    assert len(lines_of(owner.party, pieces)) == 2


def test_things__rows_that_0_2_listed__are_grouped_by_their_files_path(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    air = world.sell_files(owner, issuer, [table(world, "air.csv")])
    world.sell_files(owner, issuer, [table(world, "noise.csv")])
    for own in owner.inventory.objects():
        notes = own.notes._replace(source=bytes(16)).to_bytes()
        statement = "UPDATE objects SET notes = ? WHERE batch = ? AND slot = ?"
        owner.party.state.write(statement, notes, own.batch.id, own.slot)

    assert sorted(things(owner, "name", "parts")) == [["air.csv", 3], ["noise.csv", 3]]
    thing = dict(things(owner, "name", "id"))["air.csv"]
    assert sorted(plan_withdrawal(owner.party, [thing]).carry_out()) == sorted(air)


def test_plans__that_would_change_nothing__say_why_and_cost_nothing(world):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    kept, gone = world.sell(owner, issuer, [item(), item()])
    party = owner.party
    assert plan_withdrawal(party, [gone]).carry_out() == [gone]

    for plan, why in [
        (plan_repricing(party, [kept], PRICE), "it has that price already"),
        (plan_repricing(party, [kept], None, issuer="ibe"), "it is with ibe already"),
        (plan_repricing(party, [gone], 2 * PRICE), None),
    ]:
        assert (plan.is_idle, plan.why_nothing, plan.cost.is_nothing) == (True, why, True)
    assert plan.skipped[0].cause == f"{gone}: it is not among your objects on sale"
    for plan, why in [
        (plan_withdrawal(party, [gone]), "it is off sale already"),
        (plan_withdrawing_lost(party), "nothing on sale is lost"),
    ]:
        assert (plan.on_sale, plan.why_nothing, plan.cost.is_nothing) == ([], why, True)


def test_reprice__beyond_the_daily_limit__is_not_done(make_world):
    world = make_world(batch_limit=2, daily_limit=2)
    issuer, owner = world.default_issuer("ibe"), world.owner()
    world.sell(owner, issuer, [item() for _ in range(3)])

    plan = plan_repricing(owner.party, None, 2 * PRICE)

    assert plan.deferral and not plan.why_nothing
    assert not plan.is_done_by(reprice(owner.party, plan, wait=False).ids)
