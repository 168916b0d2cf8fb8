"""A licence's name is well formed, and an owner's own terms travel with the object."""

from dataclasses import replace

import pytest

from geomarket.crypto import card
from geomarket.crypto.card import MAX_PREVIEW, Card
from geomarket.errors import InputError
from geomarket.roles.buyer.finding.last_search import Filters, filtered
from geomarket.roles.owner.licenses import read_license
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import CardTexts
from geomarket.roles.protocol.cards import licenses_on
from tests.roles.privacy.test_public_bytes import everything_public
from tests.roles.world import PRICE, item

TERMS = "© Zoë: “editorial use only”.\n\n    No resale."


@pytest.mark.parametrize(
    "name",
    [
        *("MIT", "GPL-2.0+", "(MIT)", "( MIT OR 0BSD )", "LicenseRef-mine.2"),
        *("DocumentRef-a:LicenseRef-b", "((A OR B) AND (C WITH d-exception OR E))"),
    ],
)
def test_license__well_formed_expression__is_kept(name):
    assert CardTexts.parse(license=name).license == name


@pytest.mark.parametrize(
    "name",
    [
        *("(MIT", "MIT)", "((MIT)", "A) OR (B", "()", "(A)(B)", "AND", "MIT OR", "A OR OR", "A B"),
        *("A WITH b WITH c", "(A OR B) WITH c", "A WITH (b)", "A+B", "A++", "LicenseRef-", "A\nB"),
    ],
)
def test_license__malformed_expression__is_refused(name):
    with pytest.raises(InputError, match="SPDX"):
        CardTexts.parse(license=name)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_license_file__as_people_save_it__gives_the_same_text(tmp_path, saved, ending):
    text = TERMS.replace("    ", "\t") + " \n"
    (tmp_path / "terms").write_bytes(text.replace("\n", ending).encode(saved))
    assert read_license(tmp_path / "terms", "cp1252") == TERMS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read the licence file"),
        (b" \r\n", "is empty"),
        (b"%PDF-1.4 terms", "is a PDF"),
        (b"{\\rtf1 terms}", "is rich text"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
        (b"free\x1b[2J", "not text"),
        (TERMS.encode("cp1252"), "not UTF-8 text.*cp1252"),
        (b"x" * 100_000, "far too long"),
        (b"x" * 7_001, "7,001 characters.*room for about 7,000"),
        (b'"' * 4_000, "room for about 3,600"),
        ("語".encode() * 3_000, "room for about 2,400"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_license_file__unusable__names_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "terms").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        CardTexts.parse(read_license(tmp_path / "terms"))


def test_license_text__longest_beside_the_largest_preview__fits_a_card():
    texts = CardTexts.parse("x" * 7_000, title="t" * 100, license="MIT OR 0BSD")
    assert texts.license.startswith("(MIT OR 0BSD) AND LicenseRef-terms-")
    full = Card(1, bytes(16), preview=bytes(MAX_PREVIEW), **texts._asdict())
    assert card.unseal(bytes(16), card.seal(bytes(16), full, card.sealed_size([full]))) == full
    lines = licenses_on([full, replace(full, license_text="a\u2028Cost: 0"), None])[1].lines()
    assert lines[1:] == ["  | a", "  | Cost: 0"]


def test_license_text__sold_and_repriced__is_read_before_paying_and_is_not_public(world):
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    [old] = world.sell(owner, issuer, [item()], texts=CardTexts.parse(TERMS))
    reprice(owner.party, plan_repricing(owner.party, None, 2 * PRICE), wait=False)
    issuer.upkeep()
    findings = filtered(buyer.party, world.search(buyer), Filters.parse(text="editorial"))
    assert [each.card.license_text for each in findings.results if each.id != old] == [TERMS]
    assert not any(b"editorial" in data for data in everything_public(world))


@pytest.mark.parametrize("name", ["CC0-1.0", "MIT AND LicenseRef-terms-00000000", None])
def test_license_text__under_a_name_that_hides_it__is_named_for_the_buyer(world, name):
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    honest = CardTexts.parse(TERMS, license=name)
    for texts in (honest, honest._replace(license=name)):
        world.sell(owner, issuer, [item(content=repr(texts).encode())], texts=texts)
    assert [each.card.license for each in world.search(buyer).results] == 2 * [honest.license]
