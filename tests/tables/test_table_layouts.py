"""Which rows of a file are data, and that what is written reads back."""

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import geosphreg as gsr
from geosphreg import DataWarning, InputError
from geosphreg.tables._files import _delimited
from tests.draws import generators

pytestmark = pytest.mark.filterwarnings("error::geosphreg.DataWarning")
ROWS = "a,10,1.5\nb,20,2.5\nc,30,3.5\nd,45,4.5\n"
PLAIN = "site,dir,depth\n" + ROWS


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, *columns, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gsr.read_table(path, columns, **options)

    return read


def workbook(*rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def as_workbook(text):
    rows = csv.reader(text.splitlines())
    return workbook(*([float(c) if c[:1].isdigit() else c or None for c in row] for row in rows))


def archive(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        file.writestr(name, PLAIN)
    return buffer.getvalue()


@given(generators, st.sampled_from(",;\t "), st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
def test_any_table_reads_back_with_its_lines_wherever_the_blocks_end(read, rng, delimiter, quoting):
    words = ["tuff", "a b", "x,y", "p;q", 'say "so"', "two\nlines", "12°30'15\"", "#3", "grès"]
    table = pd.DataFrame(
        {
            "note": rng.choice(words, 30),
            "x": rng.normal(size=30),
            "k": rng.integers(1, 9, 30),
            "last": rng.choice(words, 30),
        }
    )
    stream, lines = io.StringIO(), []
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(table)
    for row in table.itertuples(index=False):
        heading = stream.getvalue().partition("\n")[0] + "\n"
        stream.write(rng.choice(["", "", "", "\n", '# a "remark\n', delimiter * 3 + "\n", heading]))
        lines.append(stream.getvalue().count("\n") + 1)
        writer.writerow(row)
    with pytest.MonkeyPatch.context() as patch:
        for name, size in (
            ("_BLOCK", rng.integers(1, 200)),
            ("_PARSE", 600),
            ("_PARSE_PER_COLUMN", 1),
        ):
            patch.setattr(_delimited, name, int(size))
        found = read(stream.getvalue().replace("\n", rng.choice(["\n", "\r\n", "\r"])), "x", "k")
    expected = table.replace("two\nlines", "two lines").set_axis(pd.Index(lines, name="line"))
    assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("(2.5)", None),
        ("007", "007"),
        ("tuff", "tuff"),
        ("inf", "inf"),
        ("1" * 17, "1" * 17),
        ("Na", np.nan),
        ("−3", -3),
    ],
)
def test_a_late_cell_counts_as_an_early_one_does(read, cell, expected):
    column = read("a,b\n" + "-1,2\n" * 3000 + f"{cell},2\n")["a"]
    assert_array_equal(column.iloc[-1], cell if expected is None else expected)


@pytest.mark.parametrize("form", [str, as_workbook])
@pytest.mark.parametrize("units", [",deg,m", "-,(°),[km]", "name,degT,m/s", "---,---,---", ",-,-"])
def test_a_row_of_units_is_skipped(read, form, units):
    table = read(form(f"site,dir,depth\n{units}\n{ROWS}"))
    assert (table["dir"].tolist(), table.index[0]) == ([10, 20, 30, 45], 3)


def test_stated_units_are_kept_and_are_not_taken_for_degrees(read):
    table = read("site,dir,depth\n,hours,m\n" + ROWS.replace("45", "4"))
    assert table.attrs["units"] == {"dir": "hours", "depth": "m"}
    with pytest.raises(InputError, match="gives its unit as 'hours'"):
        gsr.SphericalRegression.from_frame(table, "angle:dir", family="vmf")


@pytest.mark.parametrize("form", [str, as_workbook])
@pytest.mark.parametrize(
    "closing",
    [
        "Total,105,12",
        "\nMean:,26.25,3",
        "TOTAL,105",
        ",105,12",
        "All four,105,12",
        "Sum,105,12\nSource: our notes",
    ],
)
def test_closing_rows_are_skipped_with_a_warning(read, form, closing):
    with pytest.warns(DataWarning, match="was read as a"):
        assert read(form(f"{PLAIN}{closing}\n"))["dir"].tolist() == [10, 20, 30, 45]


def test_rows_that_only_look_like_totals_or_units_are_data(read):
    assert len(read("eclipse,dir\nTotal,10\nAnnular,20\nTotal,30\n")) == 3
    assert len(read("dir,height\nS,MM\n10,2\n20,3\n")) == 3
    with pytest.warns(DataWarning, match="line 6 was read as data; if subtotals"):
        read(f"{PLAIN}Subtotal,105,12\n{ROWS}")


def test_a_row_that_begins_with_a_hash_never_vanishes(read):
    assert read("id,dir\n# 1,10\n# 2,20\n# a remark\n")["dir"].tolist() == [10, 20]
    with pytest.warns(DataWarning, match="line 6 was read as data"):
        assert len(read(PLAIN + "# 1,50,5.5\n")) == 5
    with pytest.warns(DataWarning, match="line 3 was read as commented out"):
        assert len(read("dec,inc\n10,20\n# 15,25\n30,40\n", "dec", "inc")) == 2
    assert len(read(PLAIN + "# depths, it seems, are rough\n")) == 4


@pytest.mark.parametrize("cells", [("(1.5)", "(1,200.5)"), ("1.5-", "1,200.5-")])
def test_negatives_as_accountants_write_them(read, cells):
    with pytest.warns(DataWarning, match="read as negative"):
        assert read("a\tb\n{}\t1\n{}\t2\n3\t3\n".format(*cells))["a"].tolist() == [-1.5, -1200.5, 3]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(read, pack):
    assert_frame_equal(read(pack(PLAIN.encode())), read(PLAIN))
    with pytest.raises(InputError, match="damaged"):
        read(pack(PLAIN.encode())[:-9])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('dir,site\n10,a\n20,"\n30,"\n40,b\n', "line 3 opens a quotation mark"),
        ('site,dir\na,10\n",20\n",30\nb,40\n', "line 3 opens a quotation mark"),
        ('dir,site\n10,"a\n20,b\n30,c"\n40,d\n', "line 2 opens a quotation mark"),
        ('dir,site\n10,a\n20,"b\n', "line 3 opens a quotation mark"),
        ('dir,site,rock\n10,a,b\n20,","\n', "line 3 has 2 cells.*ditto"),
        ("dir,site\n10,a,\n20,b,\n30,c,d\n", "line 4 has 3 cells"),
        (archive("content.xml"), r"OpenDocument \(.ods\)"),
        (archive("table.csv"), "zip archive"),
        (b"PAR1\x15\x04", "Parquet"),
        (
            workbook(["dir"], [10], ["=A2+1"]),
            "line 3, column 'dir': the formula has no stored value",
        ),
        (gzip.compress(bytes(101 * 10**6), 1), "unpacked: too large"),
        ("tab\ta\ndir\n1\n>>>>>>>>>>\ntab\tb\ndir\n2\n", r"\['a', 'b'\] could each be meant"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "dir")


def test_magic_tables_keep_the_lines_of_the_file(read):
    text = "tab delimited\tages\nage\n1\n>>>>>>>>>>\n"
    text += "tab delimited\tsites\tID1\nsite\tdir\tnote\na\t10\nb\t20\tx\n"
    assert read(text, "dir")["dir"].to_dict() == {7: 10, 8: 20}
    assert read(text.replace("\n", "\r\n"), sheet="ages")["age"].to_dict() == {3: 1}


def test_time_cells_of_a_workbook_are_clock_times(read):
    table = read(workbook(["t"], [dt.time(17, 30)], [dt.timedelta(hours=25)], [dt.time(18)]))
    with pytest.raises(InputError, match="could be hours or degrees"):
        gsr.SphericalRegression.from_frame(table, "angle:t")
    y = gsr.SphericalRegression.from_frame(table, "hours:t", family="vmf").y
    assert gsr.geometry.to_hours(y) == pytest.approx([17.5, 1, 18])


@pytest.mark.parametrize("marks", ["-999", -999, ["a=-999"], {"A": -999.0}])
def test_a_mark_is_never_split_into_characters(read, marks):
    assert_array_equal(read("a,b\n9,9\n-999.00,1\n", na_values=marks), [[9, 9], [np.nan, 1]])


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ("rock=Tuff", [2, 4]),
        (["rock=tuff", "rock=lava", "depth>=2"], [3, 4]),
        ({"depth": [1, 3]}, [2, 4]),
        ("rock!=tuff", [3, 5]),
        ("rock=NA", [5]),
        ("date<2031-05-03", [2, 3]),
    ],
)
def test_rows_are_filtered(read, where, lines):
    rows = ["tuff,1.0,2031-05-01", "lava,2.0,2031-05-02", "tuff,3.0,2031-05-03", "NA,,2031-05-04"]
    assert read("\n".join(["rock,depth,date", *rows]), where=where).index.tolist() == lines


def test_a_filter_that_finds_nothing_says_what_there_is(read):
    with pytest.raises(InputError, match="no row has site=e; the column holds 'a', 'b'"):
        read(PLAIN, where="site=e")
    with pytest.raises(InputError, match="no value is given for 'site'"):
        read(PLAIN, where={"site": []})


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.xlsx", "t.csv.gz", "t.tsv.xz", "t.dat"])
def test_what_is_written_reads_back(tmp_path, name):
    texts = ["-12°30'", "=1+1", "-x", "@a", "+1 a"]
    table = pd.DataFrame(
        {"text": texts, "path": Path("=1+1"), "x": np.pi ** np.arange(5.0).round()}
    )
    gsr.write_table(table.round(9), tmp_path / name)
    assert (
        gsr.read_table(tmp_path / name).to_numpy().tolist()
        == table.round(9).astype({"path": str}).to_numpy().tolist()
    )
    other = (
        pd.read_excel(tmp_path / name)
        if name == "t.xlsx"
        else pd.read_csv(tmp_path / name, sep="\t" if "tsv" in name else ",")
    )
    assert set(other["path"]) == {"'=1+1"}


@pytest.mark.parametrize("name", ["t.xls", "t.ods", "t.parquet", "t.json.gz"])
def test_a_format_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written as"):
        gsr.write_table(pd.DataFrame({"a": [1]}), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("marks", [",.", ".,", " ,"])
def test_long_columns_with_thousands_separators(read, marks):
    values = np.random.default_rng(0).uniform(-1e7, 1e7, 1500).round(2)
    values[[3, 1200]] = np.nan, 12.5
    cells = (f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values)
    assert_array_equal(read("\n".join(["a;b", *(f"{cell};1" for cell in cells)]))["a"], values)
