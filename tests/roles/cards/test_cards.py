"""Who can open a card, and what a false or hostile one can do."""

import io
import json
import secrets
from dataclasses import replace

import pytest
from PIL import ExifTags, Image

from geomarket.chain.types import Outcome
from geomarket.cli.commands.searching import _lines
from geomarket.cli.output import plain
from geomarket.crypto import card
from geomarket.crypto.delivery import Lie
from geomarket.crypto.terms import Period
from geomarket.crypto.wire import sized
from geomarket.errors import IssuerError, VerificationError
from geomarket.roles.buyer.cards import known_cards, preview_of
from geomarket.roles.buyer.finding.results import findings_json
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.offered import handovers_for
from geomarket.roles.owner.offers import delivering
from geomarket.roles.owner.privacy.choices import Privacy
from geomarket.roles.owner.sale_terms import CardTexts, SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient
from tests.roles.privacy.test_public_bytes import everything_public, forbidden_in
from tests.roles.world import (
    AROUND_HERE,
    DAY_MS,
    FAR,
    HERE,
    MARCH_MS,
    PRICE,
    SCHEMES,
    at_time,
    ids_of,
    item,
    readings,
)

TEXTS = CardTexts("A flooded street", "Seen from the old bridge", "CC-BY-4.0")
FIRST_OF_MARCH = Period(MARCH_MS, MARCH_MS + DAY_MS - 1)
BY_DAY = Privacy(show_time="day")


def picture(size, form="JPEG"):
    data = io.BytesIO()
    Image.new("1" if form == "PNG" else "L", size).save(data, form, optimize=True)
    return data.getvalue()


def sell_with_cards(world, owner, issuer, objects, change):
    """`change` gives each object's card from the honest one."""
    plan = plan_sale(owner.party, objects, SaleTerms(issuer.record, PRICE, privacy=BY_DAY))
    plan.objects = [each._replace(card=change(n, each.card)) for n, each in enumerate(plan.objects)]
    ids = [listed.id for listed in owner.sell(plan, wait=False).listed]
    issuer.upkeep()
    return ids


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p1_card__opens_only_for_a_match__and_no_text_is_public(world, scheme):
    issuer, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
    items = [item(at_time(MARCH_MS + 5)), item(at_time(MARCH_MS, FAR))]
    near, far = world.sell(owner, issuer, items, texts=TEXTS, privacy=BY_DAY)

    [result] = world.search(buyer).results

    assert (result.id, result.size, result.period) == (near, 40, FIRST_OF_MARCH)
    assert (result.card.title, result.card.description, result.card.license) == TEXTS[:3]
    assert list(known_cards(buyer.party, [near, far])) == [near]
    batch, slot = world.market.locate(far)
    address, place = owner.party.manifest(batch).card_place(slot)
    with pytest.raises(VerificationError):
        key = buyer.party.state.value("SELECT key FROM cards")
        card.unseal(key, world.market.store.get_many([address])[0][place])
    hidden = [
        *(text.encode() for text in TEXTS[:3]),
        result.card.fingerprint,
        MARCH_MS.to_bytes(8),
        key,
    ]
    assert forbidden_in(everything_public(world), hidden) == []


def test_p3_card_keys__asked_of_a_curator__are_given_only_for_what_was_paid_for(world):
    curator, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    ids = world.sell(owner, curator, [item(HERE), item(FAR)])
    ids += world.sell(owner, curator, [item(HERE)], precision=3)
    [(record, paid, _)] = plan_search(buyer.party, AROUND_HERE).queries
    world.search(buyer)
    ids += world.sell(owner, curator, [item(HERE)])
    refs = [batch.prefix + bytes([slot]) for batch, slot in map(world.market.locate, ids)]

    assert list(IssuerClient(buyer.party, record).card_keys(paid, refs)) == refs[:1]
    with pytest.raises(IssuerError, match="not paid for"):
        IssuerClient(world.party(), record).card_keys(paid, refs)


class RawCard:
    """Any bytes in place of a card."""

    title = kind = None

    def __init__(self, fields=b"{}", size=40, period=b"", preview=b"", version=1):
        head = bytes([version]) + size.to_bytes(6) + secrets.token_bytes(16)
        self._data = head + sized(period, 1) + sized(fields, 2) + sized(preview, 2)

    def to_bytes(self):
        return self._data


MALFORMED = [
    RawCard(version=9),
    RawCard(b"not json"),
    RawCard(b"[]"),
    RawCard(b"[" * 7000),
    RawCard(json.dumps({"title": "x" * 5000}).encode()),
    RawCard(b'{"title": 7}'),
    RawCard(b'{"rows": 1e999}'),
    RawCard(b'{"rows": ' + b"9" * 5000 + b"}"),
    RawCard(b'{"pixels": [1]}'),
    RawCard(b'{"columns": [[]]}'),
    RawCard(size=2**47),
    RawCard(period=Period(5, 4).to_bytes()),
    RawCard(period=Period(0, 2**62).to_bytes()),
    RawCard(preview=bytes(9000)),
]
HOSTILE = [
    RawCard(json.dumps({"title": "\x1b[2J\x07\r\u202e\x9b", "license": "a\nb"}).encode()),
    RawCard(b'{"title": "\\ud800", "columns": ["\\u001b]0;x"], "kind": "\\u001b"}'),
    RawCard(preview=b"<svg onload=alert(1)>"),
    RawCard(preview=picture((6000, 6000), "PNG")),
    RawCard(preview=picture((64, 64))[:200] + b"<script>"),
]


def test_p7_search__malformed_or_hostile_cards__harm_no_search_or_terminal(world):
    issuer, buyer, cards = world.default_issuer("ibe"), world.buyer(), MALFORMED + HOSTILE
    items = [item() for _ in cards]
    ids = sell_with_cards(world, world.owner(), issuer, items, lambda n, _: cards[n])
    honest = world.sell(world.owner(), issuer, [item()], texts=TEXTS)

    findings = world.search(buyer)

    assert (ids_of(findings.results), findings.unreadable) == ({*ids, *honest}, 0)
    opened = {result.id for result in findings.results if result.card}
    assert opened == {*ids[len(MALFORMED) :], *honest}
    assert all(plain(line).isprintable() for line in _lines(findings, world.market.coin))
    assert json.dumps(findings_json(findings, str), ensure_ascii=False).encode()
    *refused, cut_short = (preview_of(buyer.party, id_) for id_ in ids)
    assert set(refused) == {None}
    assert b"<script>" not in cut_short and Image.open(io.BytesIO(cut_short)).size == (64, 64)


def test_preview__of_a_photo__is_small_and_has_none_of_its_metadata(world):
    issuer, buyer, exif = world.default_issuer("tiles"), world.buyer(), Image.Exif()
    exif[0x010F] = "SecretCam"
    photo = io.BytesIO()
    Image.effect_noise((1200, 800), 60).save(photo, "JPEG", exif=exif, comment="SecretNote")
    owner = world.owner()
    [id_] = world.sell(owner, issuer, [item(content=photo.getvalue())], preview=True)
    world.search(buyer)

    shown = Image.open(io.BytesIO(preview_of(buyer.party, id_)))

    assert shown.width <= 320 and shown.width / shown.height == pytest.approx(1.5, abs=0.02)
    cards = owner.party.manifest(owner.inventory.batches()[0]).cards
    key = buyer.party.state.value("SELECT key FROM cards")
    sent = card.unseal(key, world.market.store.get_many(cards.blocks)[0]).preview
    assert sent and b"Secret" not in sent


@pytest.mark.parametrize(
    ("time_ms", "is_honest"),
    [
        (FIRST_OF_MARCH.first - 1, False),
        (FIRST_OF_MARCH.first, True),
        (FIRST_OF_MARCH.last, True),
        (FIRST_OF_MARCH.last + 1, False),
        (None, False),
    ],
)
def test_p5_p6_buy__shown_as_the_first_of_march__only_a_false_date_loses(world, time_ms, is_honest):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    [id_] = sell_with_cards(
        world,
        owner,
        issuer,
        [item(at_time(time_ms))],
        lambda _, c: replace(c, period=FIRST_OF_MARCH),
    )
    world.offer(buyer, world.found(buyer))
    record = world.record(buyer, id_)
    owner.party.send(delivering(owner.party, record, handovers_for(owner.party, record))[0])
    if is_honest:
        [sent] = buyer.party.send_all([buyer.open(world.record(buyer, id_)).dispute(0)])
        assert sent.error is not None

    buyer.follow([id_], world.out)

    record = world.record(buyer, id_)
    assert record.outcome == (Outcome.SETTLED if is_honest else Outcome.LIE_PROVEN)
    assert is_honest or record.proof.lie == Lie.OUTSIDE_PERIOD


def test_p6_buy__dated_and_undated_objects_at_the_edges_of_days__all_are_delivered(world):
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    times = [MARCH_MS - 1, MARCH_MS, MARCH_MS + DAY_MS - 1, -1, None]
    ids = world.sell(owner, issuer, [item(at_time(time)) for time in times], privacy=BY_DAY)

    purchase = world.buy(buyer, owner, world.found(buyer))

    assert {bought.id: bought.tag.time_ms for bought in purchase.saved} == dict(
        zip(ids, times, strict=True)
    )


def test_buy__content_unlike_its_card__is_reported_with_the_way_to_complain(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    table = world.file("air.csv", readings([at_time(MARCH_MS), at_time(MARCH_MS + DAY_MS)]))
    plan = world.plan(owner, issuer, [table], group="day", details=True)
    true = plan.objects[0].card
    plan.objects[0] = plan.objects[0]._replace(
        card=replace(true, details={**true.details, "rows": 500})
    )
    false, _ = (listed.id for listed in owner.sell(plan).listed)

    purchase = world.buy(buyer, owner, world.found(buyer))

    assert (len(purchase.saved), list(purchase.unlike_card)) == (2, [false])
    assert "rows: 1, not 500" in purchase.unlike_card[false].cause
    assert purchase.unlike_card[false].remedy.names == ("complain",)


def test_buy__a_portrait_photo__has_its_sides_upright_and_is_true_to_its_card(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    file, exif = io.BytesIO(), Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.new("RGB", (64, 48)).save(file, "JPEG", exif=exif)
    photo = replace(item(), content=file.getvalue(), media_type="image/jpeg")
    terms = SaleTerms(issuer.record, 1, privacy=Privacy(details=True))
    [listed] = owner.sell(plan_sale(owner.party, [photo], terms)).listed

    purchase = world.buy(buyer, owner, world.found(buyer))

    assert known_cards(buyer.party, [listed.id])[listed.id].card.details == {"pixels": [48, 64]}
    assert (len(purchase.saved), purchase.unlike_card) == (1, {})


def test_p5_buy__false_date_beside_a_wide_or_distant_card__is_still_refunded(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    long_ago = MARCH_MS - 100 * DAY_MS
    shown = [FIRST_OF_MARCH, Period(0, MARCH_MS + DAY_MS), Period(long_ago, long_ago + DAY_MS - 1)]
    items = [item(at_time(long_ago)) for _ in shown]
    ids = sell_with_cards(world, owner, issuer, items, lambda n, c: replace(c, period=shown[n]))
    world.offer(buyer, world.found(buyer))
    for record in (world.record(buyer, id_) for id_ in ids):
        owner.party.send(delivering(owner.party, record, handovers_for(owner.party, record))[0])

    assert list(buyer.follow(ids, world.out).refunded) == ids[:1]


def test_p2_search__card_withheld__is_counted_and_named_before_paying(world):
    owner, buyer = world.owner(), world.buyer()
    ids = world.sell(owner, world.default_issuer("ibe"), [item()])
    world.lose_block(owner.party.manifest(owner.inventory.batches()[0]).cards.blocks[0])

    findings = world.search(buyer)

    assert (ids_of(findings.results), findings.unopened_cards) == (set(ids), 1)
    assert "could not be fetched" in findings.warnings[0].cause
    assert "did not open" in buyer.plan(ids).notices[0].cause
