import csv

import pandas as pd
import pytest

from mne_nlgc._utils._extras import import_extra
from mne_nlgc._utils._spreadsheet import write_csv


def test_csv_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    names = [
        "=1+1",
        " @x",
        "-lh",
        "+a",
        'a,"b"\rc',
        "海馬",
        None,
        "-1.5",
        "+2e3",
        "-1+1",
    ]
    table = pd.DataFrame({"=name": names, "sign": -1, "value": -1 / 3})
    table["kind"] = pd.Categorical(["=x"] * len(names))
    write_csv(table, tmp_path / "a.csv")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "sign", "value", "kind"]
    expected = ["'=1+1", "' @x", "'-lh", "'+a", 'a,"b"\rc', "海馬", ""]
    expected += ["-1.5", "+2e3", "'-1+1"]
    assert rows == [[name, "-1", repr(-1 / 3), "'=x"] for name in expected]
    assert table["=name"][0] == "=1+1"
    with pytest.raises(FileExistsError):
        write_csv(table, tmp_path / "a.csv")


def test_missing_extra_gives_the_command():
    assert import_extra("csv", "demo", "This") is csv
    with pytest.raises(ImportError, match=r'This needs absent,.*"mne-nlgc\[demo\]"'):
        import_extra("absent.module", "demo", "This")
