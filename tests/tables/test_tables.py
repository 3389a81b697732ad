import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.tables._encodings import read_direction
from tests.sites import COLUMNS, sites

TABLE = sites()
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = TABLE.to_csv(index=False, sep=";", decimal=",")


def hemispheres(**options):
    def written(values, letters):
        return [
            f"{abs(v)}°{letters[v < 0]}".replace(".", options.get("decimal", ".")) for v in values
        ]

    table = TABLE.assign(lat=written(TABLE["lat"], "NS"), lon=written(TABLE["lon"], "EW"))
    return table.to_csv(index=False, **options)


def workbook(*sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for index, table in enumerate(sheets):
            table.to_excel(writer, sheet_name=f"s{index}", index=False, startrow=3, startcol=1)
            writer.sheets[f"s{index}"]["A1"] = "Field season, 2 sites"
    return buffer.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without bom": CLEAN.encode("utf-16-be"),
    "cp1252": hemispheres().encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "quoted commas": TABLE.to_csv(index=False, decimal=","),
    "white space": TABLE.to_string(index=False),
    "r row numbers": HEADER.replace(",", " ")
    + "\n"
    + TABLE.set_axis(range(1, 41)).to_csv(sep=" ", header=False),
    "comment header": "# my sites\n# " + TABLE.to_csv(index=False, sep=" "),
    "title and gaps": f"Sites, 2020,,,,\n,,,,,\n\n{HEADER}\n\n{BODY},,,,,\nOur source,,,,,\n",
    "header case": " " + HEADER.upper().replace(",", " , ") + "\n" + BODY,
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "minus signs": CLEAN.replace("-", "−"),
    "thousands": TABLE.assign(age=TABLE["age"].map("{:,.2f}".format)).to_csv(index=False),
    "hemispheres": hemispheres(),
    "european hemispheres": hemispheres(sep=";", decimal=","),
    "xlsx": workbook(pd.DataFrame({"notes": ["none"]}), TABLE),
}


def model_from(tmp_path, content, hints=(), **options):
    path = tmp_path / "table"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return gsr.SphericalRegression.from_frame(gsr.read_table(path, hints, **options), **COLUMNS)


@pytest.mark.filterwarnings("ignore::geosphreg.DataWarning")
@pytest.mark.parametrize("hints", [(), tuple(TABLE)], ids=["unaided", "with names"])
@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_table(tmp_path, name, hints):
    options = {"sheet": "s1"} if name == "xlsx" and not hints else {}
    model, clean = (
        model_from(tmp_path, VARIANTS[name], hints, **options),
        gsr.SphericalRegression.from_frame(TABLE, **COLUMNS),
    )
    assert model.names == clean.names
    for block in ("y", "xs", "xe"):
        assert_allclose(getattr(model, block), getattr(clean, block))


def test_degrees_minutes_and_seconds():
    table = pd.DataFrame(
        {"lat": ["12°30'S", "N 0°0′36″", "-0:30"], "lon": ["10 W", "10.5E", "10°"]}
    )
    vectors, _ = read_direction(gsr.Direction("latlon", ["lat", "lon"]), table, "", False)
    assert_allclose(gsr.geometry.to_latlon(vectors), [[-12.5, 0.01, -0.5], [-10, 10.5, 10]])


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "NaN", "#N/A", "null", "-", "?", "-999"])
def test_missing_marks(tmp_path, mark):
    (tmp_path / "t.csv").write_text(f"a,b\n1.5,2\n{mark},3\n")
    assert_allclose(gsr.read_table(tmp_path / "t.csv", na_values=[-999])["a"], [1.5, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (BODY, "not in the table|needs a header"),
        (CLEAN + "1,2,3\n", "line 42 has 3 cells"),
        (CLEAN + "1,2,3,4,5,6,7\n", "line 42 has 7 cells"),
        ("Title\n" + CLEAN + "10,20,95,0,1500,tuff\n", "line 43: the latitude is 95"),
        (CLEAN.replace("tuff", '"tuff', 1), "line 4 opens a quotation mark"),
        (CLEAN.replace("age", "lat"), "'lat' appears 2 times"),
        (EUROPEAN + "10;20;30;40;1.500;tuff\n", "line 42.*thousands separator"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old or encrypted Excel"),
        (bytes(range(256)), "binary"),
        (workbook(TABLE)[:2000], "damaged"),
        (workbook(TABLE, TABLE), "could each be meant"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "table",
)
def test_unreadable_tables_name_the_cause(tmp_path, content, message):
    with pytest.raises(gsr.InputError, match=message):
        model_from(tmp_path, content, tuple(TABLE))


def test_options_settle_what_is_ambiguous(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes("šíře;b\n1,234;1.234\n2,345;2\n".encode("cp1250"))
    assert gsr.read_table(path, encoding="cp1250", decimal=",")["šíře"].tolist() == [1.234, 2.345]
    assert gsr.read_table(path, encoding="cp1250", decimal=",")["b"].tolist() == [1234, 2]
    assert gsr.read_table(path, encoding="cp1250", decimal=".")["šíře"].tolist() == [1234, 2345]


def test_three_decimals_after_a_comma(tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n45,123;1,500\n")
    assert gsr.read_table(tmp_path / "t.csv").iloc[0].tolist() == [45.123, 1.5]
    (tmp_path / "t.csv").write_text("a\tb\n45,123\t1,500\n")
    with pytest.raises(gsr.InputError, match="thousands"):
        gsr.read_table(tmp_path / "t.csv")


def test_size_limit(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(101 * 10**6)
    with zipfile.ZipFile(
        tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.write(tmp_path / "big.csv", "xl/worksheets/sheet1.xml")
    for name in ("big.csv", "big.xlsx"):
        with pytest.raises(gsr.InputError, match="limit is 100 MB"):
            gsr.read_table(tmp_path / name)


def test_written_text_cannot_become_a_formula(tmp_path):
    table = pd.DataFrame({"=head": ["=1+1", "+x", "-x", "@x", " =x", "a;=b"], "value": -1.5})
    gsr.write_table(table, tmp_path / "t.csv")
    gsr.write_table(table, tmp_path / "t.xlsx")
    text = (tmp_path / "t.csv").read_text()
    rows = list(csv.reader(text.splitlines()))
    assert [row[0][0] for row in rows] == ["'"] * 6 + ["a"]
    assert '"a;=b",-1.5' in text
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
