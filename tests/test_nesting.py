import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomarket.nesting import MAX_NESTING, is_too_deep, parse_json


@given(st.text('[]{}"\\a'), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_parse_json__brackets_inside_text__do_not_count(text, encoding):
    value = [text * 20, "[" * 99]
    for _ in range(MAX_NESTING - 1):
        value = {text: value}
    assert parse_json(json.dumps(value).encode(encoding)) == value
    with pytest.raises(ValueError, match="too deeply"):
        parse_json(json.dumps([text, value]).encode(encoding))


@given(st.text('[]{}"a', max_size=30))
def test_is_too_deep__plain_ascii__is_judged_as_any_other_text(text):
    text = "[" * (MAX_NESTING - 2) + text
    assert is_too_deep(text) == is_too_deep("é" + text)


def test_parse_json__deep_enough_to_overflow_the_stack__is_refused():
    with pytest.raises(ValueError, match="too deeply"):
        parse_json(b"[" * 1_000_000)
