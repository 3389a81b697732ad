"""A level is a value, in any type and from any library; and a row's meaning is its own."""

import datetime as dt
import json
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosphreg as gsr
from geosphreg import DataWarning, InputError
from geosphreg.cli import main

pytestmark = pytest.mark.filterwarnings("error::geosphreg.DataWarning")
F = gsr.SphericalRegression.from_formula
ANGLES = np.random.default_rng(0).normal(200, 20, 24).round(1)


def table_of(levels, dtype=None):
    return pd.DataFrame(
        {"a": ANGLES, "g": pd.Series(list(levels) * (24 // len(levels)), dtype=dtype)}
    )


def codes(model, cells):
    return model.design(pd.DataFrame({"g": cells}))["xm"][:, 0].tolist()


@pytest.mark.parametrize("term", ["g", "C(g)", "re(g)"])
def test_levels_that_differ_in_case_are_different(term):
    with pytest.warns(DataWarning, match="kept apart: 'AA' and 'Aa' and 'aa'"):
        text = F(f"bearing(a) ~ {term}", table_of(["AA", "Aa", "aa"]))
    category = F(f"bearing(a) ~ {term}", table_of(["AA", "Aa", "aa"], "category"))
    for model in (text, category):
        assert len(np.unique(model.design()["xm" if "re" in term else "xe"], axis=0)) == 3


@pytest.mark.parametrize("levels", [["1.1", "1.10"], ["2031-05", "2031-05-01"], ["7", "007"]])
def test_labels_that_only_look_like_one_value_stay_apart(levels):
    with pytest.warns(DataWarning, match="kept apart"):
        assert sorted(codes(F("bearing(a) ~ re(g)", table_of(levels)), levels)) == [0, 1]


@pytest.mark.parametrize("alike", [["true", "1"], ["1 Feb 2031", "2031-02-01"]])
def test_one_value_in_two_spellings_among_free_text_is_warned_of(alike):
    with pytest.warns(DataWarning, match="kept apart"):
        F("bearing(a) ~ re(g)", table_of([*alike, "x"]))


def test_codes_that_could_be_one_number_draw_no_warning():
    levels = ["0E0", "0E8", "JFK"]
    with warnings.catch_warnings(action="error"):
        assert sorted(codes(F("bearing(a) ~ re(g)", table_of(levels)), levels)) == [0, 1, 2]


def test_na_and_none_are_levels_of_a_column_that_has_no_marks(tmp_path, capsys):
    levels, path, saved = ["High", "NA", "None"], tmp_path / "t.csv", str(tmp_path / "fit.json")
    (table := table_of(levels)).to_csv(path, index=False)
    for each in (table, table_of([*levels, "Low"])):
        with pytest.raises(gsr.InputError, match=r"None is a level, say na_values=\{'g': \[\]\}"):
            F("bearing(a) ~ g", each)
    model = F("bearing(a) ~ g", table, na_values={"g": []})
    assert len(np.unique(model.design()["xe"], axis=0)) == 3
    read = F("bearing(a) ~ g", gsr.read_table(path, na_values={"g": []}))
    assert (read.design()["xe"] == model.design()["xe"]).all()
    assert (
        main(["fit", str(path), "--formula", "bearing(a) ~ g", "--na", "g=", "--save", saved]) == 0
    )
    capsys.readouterr()
    assert main(["predict", saved, str(path), "--json"]) == 0
    assert len(set(json.loads(capsys.readouterr().out)["predicted_a"])) == 3


def test_a_condition_keeps_only_its_own_spelling(tmp_path):
    table_of(["AA", "Aa", "aa", "Bb"]).to_csv(path := tmp_path / "genes.csv", index=False)
    with pytest.warns(DataWarning, match="only 'Aa' itself matches"):
        assert set(gsr.read_table(path, where="g=Aa")["g"]) == {"Aa"}
    assert set(gsr.read_table(path, where="g=bb")["g"]) == {"Bb"}


DAYS = [dt.date(2031, 5, day) for day in (1, 2, 13)]
NOONS = pd.to_datetime(DAYS).tz_localize("UTC") + pd.Timedelta("12h")
ALIKE = {
    "numbers": [
        [1, 6, 12], [1.0, 6.0, 12.0], ["1", "6", "12"], np.array([1, 6, 12], "f4"),
        pd.Categorical([1, 6, 12]), [Decimal("1.0"), Decimal(6), Decimal("12.00")], [1, "6", 12.0],
    ],
    "fractions": [[0.1, 0.2, 0.7], np.array([0.1, 0.2, 0.7], "f4"), ["0.1", "0.2", "0.7"]],
    "dates": [
        DAYS, pd.to_datetime(DAYS), list(map(str, DAYS)), [f"{day:%d %b %Y}" for day in DAYS],
        pd.Categorical(DAYS), pd.Series(DAYS, dtype="date32[pyarrow]"),
    ],
    "times": [NOONS, NOONS.tz_convert("Europe/Paris"), [each.isoformat() for each in NOONS]],
    "truths": [[False, True], ["FALSE", "TRUE"], ["false", "true"], [0, 1]],
    "words": [["lava", "tuff"], pd.Categorical(["lava", "tuff"]), [b"lava", b"tuff"]],
}  # fmt: skip


@pytest.mark.parametrize("forms", ALIKE.values(), ids=ALIKE)
def test_a_value_matches_in_every_type(forms):
    for fitted in forms:
        model = F("bearing(a) ~ re(g)", table_of(fitted, getattr(fitted, "dtype", None)))
        for new in forms:
            assert codes(model, new) == list(range(len(new)))


def test_a_padded_number_matches_that_number():
    assert codes(F("bearing(a) ~ re(g)", table_of(["01", "06"])), [6, 1.0]) == [1, 0]
    assert codes(F("bearing(a) ~ re(g)", table_of([1, 6])), ["06", "1.0"]) == [1, 0]
    model = F("bearing(a) ~ re(g)", table_of(["13/05/2031", "01/06/2031"]))
    assert codes(model, [dt.date(2031, 6, 1)]) == [1]


@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        (["1.1", "1.2"], "1.10"), (["AA", "Bb"], "aa"), (DAYS, "13/05/2031"), ([0.3, 0.4], 0.1 * 3),
        (NOONS.tz_convert("Europe/Paris"), "2031-05-01 14:00"),
    ],
)  # fmt: skip
def test_another_value_that_looks_alike_is_named(fitted, new):
    with pytest.warns(DataWarning, match=r"is taken as a new level, though .* is known"):
        assert codes(F("bearing(a) ~ re(g)", table_of(fitted)), [new]) == [-1]
    with pytest.raises(InputError, match=r"not a level that the model knows.*did you mean"):
        F("bearing(a) ~ C(g)", table_of(fitted)).design(pd.DataFrame({"g": [new]}))


def test_a_number_that_two_labels_spell_is_refused():
    model = F("bearing(a) ~ re(g)", table_of(["1.1", "1.10"], "category"))
    assert codes(model, ["1.10", "1.1"]) == [1, 0]
    with pytest.raises(InputError, match="could be any of"):
        codes(model, [1.1])


@pytest.mark.parametrize("levels", [["0", "1", "2", "3"], ["low", "mid", "high"]])
@pytest.mark.parametrize("ordered", [False, True])
def test_an_arrow_dictionary_is_a_categorical(levels, ordered):
    table = table_of(levels, pd.CategoricalDtype(levels, ordered))
    arrow = pa.table(table)
    for other in (arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype)):
        assert F("bearing(a) ~ g", other).names.xe == tuple(f"g[{each}]" for each in levels[1:])


@pytest.mark.parametrize("first", [2**62, 2**63 + 5])
def test_long_ids_with_a_gap_are_kept_apart(first, tmp_path):
    ids = [first, first + 1, first + 2, None] * 6
    arrow = pa.table(
        {"a": ANGLES, "g": pa.array(ids, pa.uint64() if first > 2**63 else pa.int64())}
    )
    pl.from_arrow(arrow).write_csv(tmp_path / "ids.csv")
    marked = pd.DataFrame({"a": ANGLES, "g": [each or 0 for each in ids]})
    tables = arrow, pl.from_arrow(arrow), gsr.read_table(tmp_path / "ids.csv"), marked
    for table in tables:
        with pytest.warns(DataWarning, match="dropped 6"):
            model = F("bearing(a) ~ re(g)", table, groups="g", missing="drop", na_values={"g": 0})
        assert_array_equal(model.design()["xm"][:, 0], [0, 1, 2] * 6)
        assert_array_equal(model.groups, [0, 1, 2] * 6)
    with pytest.warns(DataWarning, match="floats too long to be exact"):
        codes(model, [float(first)])


@pytest.mark.filterwarnings("ignore::geosphreg.DataWarning")
@pytest.mark.parametrize("name", ["v5-merged", "v10-poly"])
def test_an_older_fit_keeps_its_reading(name, tmp_path):
    """The first has merged levels, a code, %in% and a column pi; the second, a column of noise."""
    path = Path(__file__).parents[1] / "saved/readings" / name
    fit, expected = gsr.load(f"{path}.json"), pd.read_csv(f"{path}.csv")
    gsr.save(fit, tmp_path / "again.json")
    for each in (fit, gsr.load(tmp_path / "again.json")):
        assert_allclose(each.predict(expected, coordinates=True), expected[["dec", "inc"]], 1e-9)


def random_table(rng, n=40):
    def some(values, count):
        chosen = rng.choice(np.array(values, object), count, replace=False)
        return rng.permutation(np.resize(chosen, n)).tolist()

    days = [dt.date(2031, 1, 1) + dt.timedelta(int(k)) for k in rng.choice(900, n, replace=False)]
    return {
        "dec": rng.uniform(0, 360, n).round(1).tolist(),
        "inc": rng.uniform(20, 60, n).round(1).tolist(),
        "wind": some(["N", "SW", "N40E", "12°30'", "250", "NbE"], 5),
        "ra": [f"{k}:30:00" for k in rng.integers(0, rng.choice([24, 60]), n)],
        "tens": rng.integers(1, 37, n).tolist(),
        "x [m]": rng.normal(size=n).round(4).tolist(),
        "day": days,
        "time": [dt.datetime.combine(day, dt.time(int(rng.integers(24)), 30)) for day in days],
        "word": some(["AA", "Aa", "aa", "grès", "St.", "St", "=a"], 3),
        "wet": some([False, True], 2),
        "dose": some([0.5, 2.0, 10.0, 25.0], 3),
        "site": some(range(200), 5),
        "code": some([f"{k:03}" for k in range(120)], 4),
        "visit": some(days, 4),
    }  # fmt: skip


TERMS = [
    "bearing(wind)", "radec(ra, inc)", "bearing(tens, period=36)", "bearing(10 * tens)", "x", "day",
    "yearday(day)", "hours(time)", "time", "word", "wet", "word * scale(x)", "C(dose)", "C(site)",
    "poly(x, 2)", "bs(day, df=4)", "re(site)", "re(code)", "re(visit)", "s(x, by=word)",
]  # fmt: skip


@pytest.mark.parametrize("seed", range(12))
def test_one_table_gives_one_design_and_any_rows_are_predicted_as_within_it(seed, tmp_path):
    warnings.simplefilter("ignore", gsr.GeosphregWarning)
    rng = np.random.default_rng(seed)
    cells, terms = (
        random_table(rng),
        np.roll(TERMS, 5 * seed)[:3].tolist() + rng.choice(TERMS, 3).tolist(),
    )
    frame = pd.DataFrame(cells)
    pl.DataFrame(cells).write_csv(tmp_path / "polars.csv")
    for name in ("ours.csv", "ours.xlsx"):
        gsr.write_table(frame, tmp_path / name)
    tables = [
        frame,
        pl.DataFrame(cells),
        pa.table(cells),
        *map(gsr.read_table, sorted(tmp_path.iterdir())),
    ]
    models = [F(f"decinc(dec, inc) ~ {' + '.join(terms)}", each, family="vmf") for each in tables]
    expected = models[0].design()
    for model, other in zip(models, rng.permutation(len(tables)), strict=True):
        for found in (model.design(), model.design(tables[other])):
            assert found.keys() == expected.keys()
            for block in (name for name in found if found[name] is not None):
                assert_allclose(found[block], expected[block], atol=1e-9)
    fit = models[seed % len(models)].fit(n_starts=1, max_iterations=5)
    whole = fit.predict(frame)
    for size in (1, 1, 2, 9):
        rows = rng.choice(len(frame), size, replace=False)
        gsr.write_table(frame.iloc[rows], path := tmp_path / f"part.{rng.choice(['csv', 'xlsx'])}")
        for part in (frame.iloc[rows], tables[1][rows], tables[2].take(rows), gsr.read_table(path)):
            assert_allclose(fit.predict(part), whole[rows], atol=1e-9)
