import pytest
from hypothesis import given
from hypothesis import strategies as st

from mep_platform.text_files import decode_text, encoding_is_guessed

TEXT = "Größe;Diagnose\n168;Méningiome präzentral\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252", "mac_roman", "cp850"])
def test_encoding_and_line_ends_change_nothing(encoding, line_end):
    data = TEXT.replace("\n", line_end).encode(encoding)
    assert decode_text(data) == TEXT
    assert not encoding_is_guessed(data)


def test_a_letter_added_by_an_older_program_does_not_spoil_the_rest():
    assert decode_text(TEXT.encode() + "Zoë".encode("cp1252")) == f"{TEXT}Zoë"


def test_other_code_pages_are_a_guess():
    text = "пациент;диагноз\n1;Глиобластома левой лобной доли\n2;Менингиома правой теменной области\n"
    assert decode_text(text.encode("cp1251")) == text
    assert encoding_is_guessed(text.encode("cp1251"))


@given(st.binary(max_size=40))
def test_any_bytes_give_text_that_can_be_stored(data):
    assert b"\r" not in decode_text(data).encode()
