"""Short files give a detector the least to go by."""

import pytest

from tbr_app.readers.encoding import as_text

WESTERN = ["1\n", "t,T°C\n0,1\n1,1\n", "C1 a 0 1µ\nL1 a 0 2µ\n", "name: Kühlkörper, 5 €\n"]
OTHERS = ["1.5;\N{MINUS SIGN}2;0\n0.25;1000;7\n", "t,温度\n0,1\n5,3\n", "t [µs],Δ°F\n0,1\n"]


@pytest.mark.parametrize("text", WESTERN + OTHERS)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode(text, encoding):
    assert as_text(text.encode(encoding)) == text


@pytest.mark.parametrize("text", WESTERN)
@pytest.mark.parametrize("end", ["", "\n"])  # only an even length can be UTF-16
def test_windows(text, end):
    assert as_text((text + end).encode("cp1252")) == text + end


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk"])
def test_a_comment_in_another_encoding_leaves_the_numbers(matrix_of, encoding):
    assert matrix_of("# 温度、行列\n1.5 2\n3 4\n".encode(encoding)).tolist() == [[1.5, 2], [3, 4]]
