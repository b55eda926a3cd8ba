"""Input profiles as people save them."""

import gzip

import numpy as np
import pytest

import tbr_app as tbr
from tbr_app.readers.profiles import read_profile

NAMES = ["die 1", "Temp °C"]
TIMES, INPUTS = [0, 1.5, 1.5, 30], [[0, 25], [2.5, 25], [7, 25], [7, -4.25]]
PLAIN = "0,0,25\n1.5,2.5,25\n1.5,7,25\n30,7,-4.25\n"
SWAPPED = "0,25,0\n1.5,25,2.5\n1.5,25,7\n30,-4.25,7\n"


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, encoding="utf-8", **options):
        (tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return read_profile(tmp_path / "p.csv", NAMES, **options)

    return saved_and_read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        ("t,a,b\n" + PLAIN, "utf-8"),
        ("time,Temp °C,die 1\n" + SWAPPED, "utf-8-sig"),
        ("time,Temp °C,die 1\n" + SWAPPED, "cp1252"),
        ("time,Temp °C,die 1\n" + SWAPPED, "utf-16"),
        ("# time,Temp °C,die 1\n" + SWAPPED, "utf-8"),
        ('"Time [s]","TEMP °C (K)","Die  1 [W]"\r\n' + SWAPPED.replace("\n", "\r\n"), "utf-8"),
        ("Run of 2024-01-05\n\ntime,Temp °C,die 1\ns,K,W\n" + SWAPPED + ",,\n\n", "utf-8"),
        (("Zeit,Temp °C,die 1\n" + SWAPPED).replace(",", ";").replace(".", ","), "utf-8"),
        (("t,Temp °C,die 1\n" + SWAPPED).replace(",", "\t"), "utf-8"),
        ('t "Temp °C" "die 1"\n' + SWAPPED.replace(",", "  "), "utf-8"),
        ("t,Temp °C,die 1,other\n" + SWAPPED.replace("\n", ",9\n"), "utf-8"),
        ("t,Temp °C,die 1,remark\n" + SWAPPED.replace("\n", ",warm up\n"), "utf-8"),
        (
            ",t,Temp °C,die 1\n" + "".join(f"{k},{row}\n" for k, row in enumerate(SWAPPED.split())),
            "utf-8",
        ),
        ("Temp °C,die 1,Time [s]\n25,0,0\n25,2.5,1.5\n25,7,1.5\n-4.25,7,30\n", "utf-8"),
        ("time (ms),a,b\n0,0,25\n1500,2.5,25\n1500,7,25\n30000,7,-4.25\n", "utf-8"),
        ("time,a,b\nmin,W,K\n0,0,25\n0.025,2.5,25\n0.025,7,25\n0.5,7,-4.25\n", "utf-8"),
    ],
)
def test_every_way_to_save_it_gives_the_same_profile(read, text, encoding):
    profile = read(text, encoding)
    assert profile.times == pytest.approx(TIMES) and profile.inputs.tolist() == INPUTS
    assert not profile.warnings


def test_times_that_count_are_no_index(read):
    assert read("time,a,b\n" + "".join(f"{k},1,2\n" for k in range(6))).times.tolist() == [
        *range(6)
    ]


def test_a_header_with_only_some_names_goes_by_position_and_warns(read):
    profile = read("t,temperature,die 1\n" + PLAIN)
    assert profile.inputs.tolist() == INPUTS
    assert "temperature is die 1, die 1 is Temp °C" in profile.warnings[0]


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("t,a,b\n0,1,1\n\n5,1,1\n4,1,1\n", "goes back on line 5, from 5 to 4"),
        ("t,a,b\n0,1,1\n5,,1\n6,1,1\n", "Line 3 has an empty cell in column 2"),
        ("t,a,b\n0,1,1\n5,1\n6,1,1\n", "Line 3 has 2 cells"),
        ("t,die 1\n0,1\n5,1.5\n", "Line 1 has no column of numbers headed Temp °C"),
        ("t,die 1,Temp °C\n0,1,\n5,1,\n", "Line 1 has no column of numbers headed Temp °C"),
        ("0,1,1,1\n5,1,1,1\n", "Line 1 has 4 columns of numbers"),
        ("t,die 1,die 1,Temp °C\n0,1,1,1\n5,1,1,1\n", "Columns 2, 3 are each headed die 1"),
        ("t,a,b\n0,1,1\n5,nan,1\n", "Line 3 has NaN"),
        ("t,a,b\n0,1,1\n5,1 W,1\n", "Line 3 has '1 W'"),
        ("t,a,b\n00:00:00,1,1\n00:01:00,1,1\n", "Line 2 has '00:00:00'"),
        ("t,a,b\n0,1,1\n", "only the time 0"),
        ("t;a;b\n0;1.000;2\n1.500;3;4\n", "decimal"),
        ("time,die 1\n", "no row of numbers"),
        ("die 1,Temp °C,t\n0,1,0\n5,1,1\n", "Line 1 starts with the input die 1"),
    ],
)
def test_a_fault_is_named_by_its_line(read, text, match):
    with pytest.raises(tbr.InputError, match=rf"p\.csv: .*{match}"):
        read(text)


def test_a_doubtful_mark_is_settled_by_the_user(read):
    text = "t;a;b\n0;1.000;2\n1.500;3;4\n"
    assert read(text, decimal="comma").times[1] == 1500
    assert read(text, decimal="point").times[1] == 1.5


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_a_long_profile_keeps_its_names_and_its_line_numbers(read, marks):
    table = np.column_stack([np.arange(5000) / 8, np.random.default_rng(0).normal(size=(5000, 2))])

    def text():
        rows = ["t,Temp °C,die 1", *(",".join(map(repr, row)) for row in table.tolist())]
        return "\n".join(rows).translate(str.maketrans(",.", marks)) + "\n"

    assert (read(text()).inputs == table[:, :0:-1]).all()
    table[4000, 0] = 3
    with pytest.raises(tbr.InputError, match="goes back on line 4002"):
        read(text())


def test_a_compressed_profile_that_is_cut_short(tmp_path):
    (tmp_path / "p.csv.gz").write_bytes(gzip.compress(PLAIN.encode())[:-12])
    with pytest.raises(tbr.InputError, match="cannot be read"):
        read_profile(tmp_path / "p.csv.gz", NAMES)
