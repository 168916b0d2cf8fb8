"""All that the release stored opens with today's code, in the middle of its trades."""

from pathlib import Path

from geomarket.chain.types import DAY, Outcome
from tests.cli.people import TOKEN_FEE, DevMarket, Town


def test_upgrade__market_homes_offers_channels_and_backup__the_trades_finish(
    released, launcher, tmp_path
):
    folder = tmp_path / "market"
    with DevMarket(folder, env=released.env) as market:
        town = Town(released, tmp_path, market.ready().path)
        owner, buyer, place = town.person(), town.person(), town.place()
        files = [owner.file(name, 1_200_000) for name in ("delivered", "offered", "unsold")]
        issuers = ("curator", "authority", "curator")
        ids = [
            owner.sell(file, place, "--issuer", issuer)
            for file, issuer in zip(files, issuers, strict=True)
        ]
        buyer.find(place)
        buyer.offer(ids[0])
        owner("serve", "--once")
        buyer.offer(ids[1])
        owner("backup", "backup.json")

    with DevMarket(folder) as market:
        town = Town(launcher, tmp_path / "later", market.ready().path)
        owner.launcher = buyer.launcher = launcher
        assert [listing["id"] for listing in owner("status")["listings"]] == ids
        again = owner("sell", files[2], "--at", place, "--price", "0.001", "--issuer", "curator")
        assert (again["listed"], [x["id"] for x in again["already"]]) == ([], ids[2:])
        owner("serve", "--once")
        saved = buyer("buy", "--out", buyer.out)["saved"]

        restored = town.stranger()
        assert restored("restore", owner.folder / "backup.json")["listings"] == 3
        saved.append(buyer.buy(ids[2], restored))

        assert [Path(path).read_bytes() for path in saved] == [f.read_bytes() for f in files]
        assert [o.outcome for o in town.ledger.offers_by(buyer.address)] == [Outcome.SETTLED] * 3

        # The channels that the release opened pay for a search elsewhere, and then close.
        assert buyer.find("-30.5,40.5") == []
        for name in ("curator", "authority"):
            issuer = town.issuer(name)
            issuer(name, "cash", "--all")
            assert town.channel(buyer, issuer)[:2] == (10 * TOKEN_FEE, 2 * TOKEN_FEE)
        buyer("withdraw", "--fees")
        town.chain.skip(DAY + 60)
        buyer("serve", "--once")
        assert buyer("status")["channels"] == []
