"""The party's status, with what only the page shows."""

from contextlib import suppress
from pathlib import Path

from geomarket.chain.records import OfferRecord
from geomarket.chain.types import Stage
from geomarket.chain.units import ether
from geomarket.crypto.card import TEXT_LIMITS
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.market.market import Market
from geomarket.party.party import Party
from geomarket.roles.buyer.search_plan import DEFAULT_MAX_FEE
from geomarket.roles.buyer.windows import promise
from geomarket.roles.owner.privacy.choices import SUGGESTED, privacy_of
from geomarket.roles.owner.privacy.exposure import STILL_MATCHED
from geomarket.roles.status import Json, status_of
from geomarket.web.guard import TILE_SERVER
from geomarket.web.uploads import MAX_FILES, MAX_SIZE
from geomarket.web.wording import word


def settings_of(party: Party) -> Json:
    """What never changes while the page is open."""
    file, policy = party.market.file, party.market.policy
    start_area = None
    with suppress(InputError):  # it is only a hint
        start_area = str(Box.parse(file.start_area or ""))
    return {
        "dev": file.dev,
        "start_area": start_area,
        "default_issuer": file.default_issuer,
        "max_fee": ether(DEFAULT_MAX_FEE),
        "batch_limit": policy.batch_limit,
        "daily_limit": policy.daily_limit,
        "max_files": MAX_FILES,
        "max_size": MAX_SIZE,
        "tile_server": TILE_SERVER,
        "suggested": SUGGESTED,
        "text_limits": TEXT_LIMITS,
        "still_matched": STILL_MATCHED,
    }


def page_state(party: Party) -> Json:
    status, ledger = status_of(party, word), party.market.ledger
    del status["now"], status["next"]
    records = {record.id.hex(): record for record in ledger.offers_by(party.address)}
    for offer in status["offers_made"]:
        offer.update(_course(party.market, records.get(offer["id"])))
    for bought in status["bought"]:
        path = Path(bought.pop("path"))
        bought.update(name=path.name, size=path.stat().st_size if path.is_file() else None)
    grids = {issuer.name: issuer.grid for issuer in ledger.issuers()}
    for issuer in status["issuers"]:
        grid = grids[issuer["name"]]
        issuer["limit"] = [round(metres / 2**grid.h_max) for metres in grid.region.metres]
    return {**status, "privacy": privacy_of(party).to_json()}


def _course(market: Market, record: OfferRecord | None) -> Json:
    proof, come_back = record and record.proof, None
    if record and record.stage == Stage.OFFERED:
        come_back = promise(market, [record])
    return {
        "delivered": bool(record and record.delivery is not None),
        "proof": proof and {"lie": str(proof.lie), "reward": ether(proof.slashed // 2)},
        "come_back": come_back,
    }
