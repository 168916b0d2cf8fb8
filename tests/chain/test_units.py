import pytest
from eth_utils import to_checksum_address
from hypothesis import given
from hypothesis import strategies as st

from geomarket.chain.units import ether, parse_address, parse_ether, show_address
from geomarket.errors import InputError


@given(st.integers(0, 10**28))
def test_ether__shown_and_parsed__is_exact(wei):
    assert parse_ether(ether(wei)) == wei


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "-1", "1,000.5", "1,0,0", ",", "1e99", "1e-19", "one"]
)
def test_parse_ether__no_amount__is_refused(text):
    with pytest.raises(InputError):
        parse_ether(text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [("0,0005", "0.0005"), ("0,001", "0.001"), (" 1,5 ", "1.5"), (",5", "0.5"), ("1,0000", "1")],
)
def test_parse_ether__a_decimal_comma__is_a_point(text, meant):
    assert ether(parse_ether(text)) == meant


@pytest.mark.parametrize(("text", "both"), [("1,000", "1 or 1000"), ("120,500", "120.5 or 120500")])
def test_parse_ether__a_comma_that_may_mark_thousands__is_refused_with_both_readings(text, both):
    with pytest.raises(InputError, match=f"could mean {both}:"):
        parse_ether(text)


@given(st.binary(min_size=20, max_size=20))
def test_address__shown__has_the_usual_checksum(address):
    assert show_address(address) == to_checksum_address(address)
    assert parse_address(show_address(address)) == address


def test_parse_address__one_letter_in_the_wrong_case__is_refused():
    with pytest.raises(InputError, match="checksum"):
        parse_address("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD")
