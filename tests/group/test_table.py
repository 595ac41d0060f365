import pytest

from mne_nlgc.group._table import read_table

PLAIN = """subject,condition,recording,forward,noise_cov,band,tmax,age
007,écoute,a.fif,f.fif,c.fif,0.5-8,40.5,21.5
8,rest,b.fif,f.fif,adhoc,,,70
"""
GERMAN = PLAIN.replace(",", ";").replace(".5", ",5")
HEADER, _, BODY = PLAIN.partition("\n")


@pytest.fixture
def read(tmp_path):
    def run(content):
        path = tmp_path / "study.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return run


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN,
        GERMAN.replace(";", "\t"),
        "sep=;\n" + GERMAN,
        PLAIN.replace("40.5", '"40,5"').replace("0.5-8", '"0,5 – 8 Hz"'),
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("adhoc,,", "adhoc,NA,n/a"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("é", "e\u0301").replace("007", '="007"'),
        PLAIN.replace(",", " ,\u00a0"),
        " Subject ,CONDITION,Raw,FWD,Noise Cov,Band (Hz),t_max [s], Age\n" + BODY,
        "My study; subject, recording and so on\n\n" + PLAIN.replace("\n", "\n,,,\n\n"),
    ],
    ids=lambda content: repr(content[:12]),
)
def test_every_way_to_save_gives_the_same_rows(read, tmp_path, content):
    first, second = read(content)
    assert first.design == {
        "subject": "007",
        "condition": "écoute",
        "band": "0.5-8 Hz",
        "age": "21.5",
    }
    assert first.options == {"fmin": 0.5, "fmax": 8, "tmax": 40.5}
    assert first.files.recordings == (tmp_path / "a.fif",)
    assert first.files.noise_cov == tmp_path / "c.fif"
    assert (second.options, second.files.noise_cov) == ({}, None)
    assert second.design["band"] == "default"


def test_windows_paths_and_named_bands(read, tmp_path):
    (row,) = read("subject,raw,fwd,cov,band,fmin,fmax\n1,meg\\a.fif,f,c,beta,13,25")
    assert row.files.recordings == (tmp_path / "meg" / "a.fif",)
    assert (row.design["band"], row.options) == ("beta", {"fmin": 13, "fmax": 25})


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("9,rest,c,f,c,1-8,40,5,30", "9 cells under a header of 8"),
        ("9,rest,c,f,c,1-8,40,5,", "9 cells under a header of 8"),
        ('9,rest,c,f,c,1-8,"1,000",30', "may mean 1000 or 1"),
        ("9,rest,c,f,c,1-8,long,30", "'long', which is not a number"),
        ("9,rest,c,f,c,alpha,,30", "gives no frequencies"),
        ("9,rest,c,f,c,08-Jan,,30", "gives no frequencies"),
        (",rest,c,f,c,,,30", "nothing under 'subject'"),
        ("9,Rest,c,f,c,,,30", "row 4 has 'rest'"),
        ("7,rest,c,f,c,,,30", "row 3 has '007'"),
        ("9,rest.,c,f,c,,,30", "row 4 has 'rest'"),
        ('9,rest,c,f,c,,,"1,000"', "may mean 1000 or 1"),
        ('9,"rest,c,f,c,,,30', "not closed"),
    ],
)
def test_an_ambiguous_row_is_named_and_spares_the_others(read, line, problem):
    *good, bad = read(f"Title\n{PLAIN}{line}\n")
    assert [row.problem for row in good] == ["", ""]
    assert (bad.number, bad.files) == (5, None)
    assert problem in bad.problem


def test_an_open_quote_costs_only_its_row(read):
    rest = "".join(f"{n},{'x' * 100}.fif,\n" for n in range(3, 1500))
    rows = read(f'subject,raw,note\n1,a.fif,"two\nlines"\n2,b.fif,"oops\n{rest}')
    assert len(rows) == 1499 and rows[0].design["note"] == "two\nlines"
    assert [row.number for row in rows if row.problem] == [3]


def test_covariates_are_numbers_or_gaps(read):
    rows = read("subject;raw;score\n1;a;\u22121,5\n2;b;n/a\n")
    assert [row.design["score"] for row in rows] == ["-1.5", ""]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (BODY, "no column 'subject'"),
        (PLAIN.replace("forward", "leadfield"), "no column 'forward'"),
        (PLAIN.replace("age", "Raw"), "which mean the same"),
        (PLAIN.replace("age", "order"), "set for the whole study"),
        (PLAIN.replace("age", "count"), "Rename it"),
        (PLAIN.replace("tmax", "tmax (ms)"), "times in seconds"),
        (b"PK\x03\x04", "Save its sheet as CSV"),
        (PLAIN.encode() + b"\xe9", "partly UTF-8, but line 4"),
        (b"\x81\x8d", "not text"),
    ],
)
def test_a_bad_header_stops_the_study(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "subject,recording,forward,noise_cov\n1,a.edf,,\n",
        "subject,recording,forward,noise_cov\n1,a.edf,NA,n/a\n",
        "subject,recording\n1,a.fif\n",
    ],
)
def test_forward_and_covariance_may_be_left_out(read, content):
    (row,) = read(content)
    assert (row.problem, row.files.forward, row.files.noise_cov) == ("", None, None)
