import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.spreadsheets import inert


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-A1", "@SUM(A1)", "  =1", "\uff1d1+1", "\uff20A1", "\tA1", "\r1", "\n1"]
)
def test_text_that_could_run_gets_an_apostrophe(text):
    assert inert(text) == f"'{text}"


@given(st.characters(categories=["L", "N"]), st.text())
def test_text_that_begins_with_a_letter_or_a_digit_stays_as_it_is(first, rest):
    assert inert(first + rest) == first + rest
