import math

from stabilitylab.lab.table import WIDTH, Table

ROW = {
    "study": "tracker",
    "case": {},
    "algorithm": "kalman",
    "arithmetic": "float16",
    "verdict": "failed",
    "mean_error": 1.1e-5,
    "cov_error": 2.2e-4,
    "variance_error": 3.3e-3,
    "sigma_error": math.inf,
    "asymmetry": 5.5e-7,
    "min_eigenvalue": -6.6e-8,
    "first_indefinite_step": 0,
    "breakdown": "overflow",
    "operations": 384,
}
CELLS = [
    "failed",
    "1.1e-05",
    "2.2e-04",
    "3.3e-03",
    "inf",
    "5.5e-07",
    "-6.6e-08",
    "0",
    "overflow",
    "384",
]


def test_a_table_is_its_rows():
    table = Table(iter([ROW, ROW]))
    assert table.rows == list(table) == [ROW, ROW]
    assert (len(table), str(table)) == (2, repr(table))
    assert (str(Table([])), len(Table([]))) == ("(0 rows)", 0)
    assert "<td" not in Table([])._repr_html_()


def test_names_stay_text_and_empty_columns_go():
    rows = [{"arithmetic": name, "error": 0.5, "breakdown": None} for name in ("1e3", "007")]
    assert str(Table(rows)).splitlines() == [
        "arithmetic    error",
        "----------  -------",
        "1e3         5.0e-01",
        "007         5.0e-01",
    ]


def test_a_full_row_fits_on_one_line():
    lines = str(Table([ROW])).splitlines()
    assert max(map(len, lines)) <= WIDTH
    assert lines[-1].split() == ["kalman", "float16", *CELLS]


def test_long_names_split_the_table_and_lose_nothing():
    text = str(Table([ROW | {"case": {"d": 1e-9, "lag": 20}, "algorithm": "kalman-transposed"}]))
    assert max(map(len, text.splitlines())) <= WIDTH
    assert text.count("d=1e-09, lag=20") == 2
    assert set(CELLS) <= set(text.split())


def test_each_note_is_listed_once():
    text = str(
        Table([ROW | {"note": note} for note in ("Wind-up.", "", None, "Wind-up.", "Next.")])
    )
    assert text.endswith("\n\nWind-up.\nNext.")


def test_html_escapes_users_text():
    page = Table([ROW | {"algorithm": "<b>mine</b>", "note": "a < b"}])._repr_html_()
    assert "<b>" not in page
    assert all(text in page for text in ("&lt;b&gt;mine", "<p>a &lt; b</p>", "variance_error"))
