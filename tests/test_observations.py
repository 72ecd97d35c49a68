"""One table, as spreadsheets and people save it."""

import datetime

import numpy as np
import pandas as pd
import pytest

from codegen.errors import InputError
from codegen.inference.observations import observations

NAMES = ["I", "new_cases", "K", "k"]
T, VALUES = [0, 1, 14], [[1.5, 1200.25, np.nan], [3, np.nan, 7]]
SAVED = {
    "clean": "t,I,new_cases\n0,1.5,3\n1,1200.25,\n14,,7\n",
    "semicolons": "t;I;new_cases\r\n0;1,5;3\r\n1;1.200,25;\r\n14;;7\r\n",
    "points between semicolons": "sep=;\nt;I;new_cases\n0;1.5;3\n1;1200.25;NA\n14;-;7",
    "tabs": "t\tI\tnew_cases\r0\t1,5\t3\r1\t1 200,25\r14\t\t7",
    "titles": "Caf\xe9, 2020,,\n,,\nTag, i (people), NEW CASES \n\n"
    '0, 1.5, 3\n1,"1,200.25",\n,,\n14,,7\nSource: us,,\n',
    "margins": ",,,,\n,t,I,new_cases,\n,14,,7,\n,0,1.5,3,\n,1,1200.25,,\n",
    "an index": ",t,I,new_cases\n0,0,1.5,3\n1,1,1200.25,\n2,14,,7\n",
    "the time last": "I,new_cases,Time\n1.5,3,0\n1200.25,,1\n,7,14\n",
    "comments": "# by us\n# t,I,new_cases\n0,1.5,3\n# late\n1,1200.25,\n14,,7\n",
    "serial dates": "Date,I,new_cases\n43889,1.5,3\n43890,1200.25,\n43903,,7\n",
    "dates": "date,I,new_cases\n2020-02-28,1.5,3\n2020-02-29 00:00:00,1200.25,\n2020-03-13,,7\n",
    "day first": "date;I;new_cases\n28.02.2020;1,5;3\n29.02.2020;1200,25;\n13.03.2020;;7\n",
    "month first": "date,I,new_cases\n2/28/20,1.5,3\n2/29/20,1200.25,\n3/13/20,,7\n",
    "months' names": 'date,I,new_cases\n28-Feb-20,1.5,3\n"Feb 29, 2020",1200.25,\n'
    "13 March 2020,,7\n",
}


def assert_clean(data):
    seen = observations(data, NAMES)
    assert seen.t.tolist() == T and seen.names == ("I", "new_cases")
    np.testing.assert_array_equal(seen.values, VALUES)


@pytest.mark.parametrize("name", SAVED)
def test_each_form_gives_the_clean_table(tmp_path, name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        (tmp_path / "d.csv").write_bytes(SAVED[name].encode(encoding))
        assert_clean(tmp_path / "d.csv")


def test_mappings_and_frames():
    columns = {"I": [1.5, 1200.25, None], "new_cases": np.array(VALUES[1])}
    dates = [datetime.date(2020, 2, 28) + datetime.timedelta(days) for days in T]
    frame = pd.DataFrame({"date": pd.to_datetime(dates)} | columns)
    for times in (T, dates, np.array(dates, "datetime64[ns]"), pd.to_timedelta(T, "D")):
        assert_clean({"t": times} | columns)
    for data in (frame, frame.set_index("date"), frame.convert_dtypes()):
        assert_clean(data)
    with pytest.warns(UserWarning, match="'note' names no state"):
        assert_clean(frame.assign(note="a"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,I\n01/02/2020,1\n02/02/2020,2\n", ":3: .*day and the month"),
        ("t;I\n0;1.234\n1;2.500\n", ":2: '1.234' could be 1.234 or 1234"),
        ('t,I\n0,"1,234"\n', ":2: .*could be"),
        ("t;I\n0;1.5\n1;2,5\n", "decimal comma"),
        ("t,I\n0,1,5\n", ":2: .*more cells"),
        ("t,I\n0,1\n1,<5\n", ":3: '<5' is not a number"),
        ("t,I\n0,1\nTotal,1\n", ":3: 'Total'"),
        ("t,I\n0,1\n,2\n", ":3: .*no time"),
        ("t,I\n20200131,1\n20200201,2\n", "a number or a date"),
        ("t,new_case\n0,1\n", "did you mean 'new_cases'"),
        ("t,I\n0,1\n#REF!,2\n", ":3: '#REF!'"),
        ("I,when\n1,0\n", "put the times before"),
        ("t,I\n", "no value"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_faulty_is_named(tmp_path, text, message):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        observations(tmp_path / "d.csv", NAMES)
