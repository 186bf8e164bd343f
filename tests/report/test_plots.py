import itertools
import math
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stabilitylab import report
from stabilitylab.errors import InputError
from stabilitylab.estimators import regression, state_space, stationary
from stabilitylab.report.plots import looks, scales
from stabilitylab.report.plots.layout import lay_out
from stabilitylab.report.plots.svg import to_svg
from stabilitylab.studies.outcome import Figure, Panel, Series
from tests.report import samples

pytestmark = pytest.mark.filterwarnings("error")


def figure(*series, **options):
    return Figure("f", "Title", "", "x", "y", [Panel("", series)], **options)


def marks(drawing, shape, algorithm):
    style = (shape, looks.look(algorithm).colour)
    return [
        p for m, points in drawing.marks.items() if (m.shape, m.colour) == style for p in points
    ]


def tick(drawing, text):
    """The height of the y tick that has this label."""
    (label,) = (label for label in drawing.labels if (label.text, label.anchor) == (text, "end"))
    return label.y - 4


@pytest.mark.parametrize("kind", [state_space, stationary, regression])
def test_algorithms_of_one_kind_differ_in_two_of_colour_dash_and_marker(kind):
    for a, b in itertools.combinations([a.name for a in kind.ALGORITHMS], 2):
        first, second = looks.look(a), looks.look(b)
        same = [getattr(first, key) == getattr(second, key) for key in ("colour", "dash", "shape")]
        assert sum(same) <= 1, (a, b)


def test_an_algorithm_looks_the_same_in_any_company():
    ud, others = Series("u", [], [], "ud"), [Series("a", [], []), Series("b", [], [], "mine")]
    assert looks.assign(figure(*others, ud))[looks.key(ud)] == looks.look("ud")
    assert len(set(looks.assign(figure(ud, Series("v", [], [], "ud"), *others)).values())) == 4


@pytest.mark.parametrize(
    ("scale", "values"),
    [
        ("log", {"0": 0, "10⁻⁶": 1e-6, "1": 1}),
        ("signed", {"−10⁻²": -0.01, "0": 0, "10⁻⁴": 1e-4, "1": 1}),
        ("linear", {"−2": -2, "0": 0, "4": 4}),
        ("linear", {"6400001": 6400001, "6400004": 6400004}),
    ],
)
def test_points_lie_level_with_the_ticks_of_their_values(scale, values):
    series = Series("ud", range(len(values)), list(values.values()), "ud")
    drawing = lay_out(figure(series, y_scale=scale))
    line = drawing.lines[looks.look("ud").pen][0]
    assert line[:, 1] == pytest.approx([tick(drawing, text) for text in values])


@pytest.mark.parametrize("broken", [math.inf, -math.inf, math.nan, None])
@pytest.mark.parametrize("count", [3, 200])
def test_a_breakdown_is_a_cross_above_every_value(broken, count):
    y = [0.01, 1.0] + [broken] * (count - 2)
    drawing = lay_out(figure(Series("ud", range(count), y, "ud", failed=[1])))
    line = drawing.lines[looks.look("ud").pen][0]
    failure, breakdown = marks(drawing, "cross", "ud")
    assert failure == tuple(line[1])
    assert breakdown[0] == pytest.approx(2 * line[1, 0] - line[0, 0])
    assert breakdown[1] < tick(drawing, "1") - 10
    assert {"failed", "on the top edge: broke down"} <= {label.text for label in drawing.labels}


@pytest.mark.parametrize(("scale", "tame"), [("log", [1e-16, 1e-8]), ("linear", [-1, 1])])
def test_a_wild_series_is_marked_and_leaves_room_for_the_rest(scale, tame):
    wild = Series("rls", range(50), np.logspace(-3, 300, 50), "rls")
    drawing = lay_out(figure(wild, Series("ud", [0, 49], tame, "ud"), y_scale=scale))
    assert np.ptp(drawing.lines[looks.look("ud").pen][0][:, 1]) > 80
    assert marks(drawing, "above", "rls")
    assert "above the axis" in {label.text for label in drawing.labels}


def test_series_that_coincide_keep_their_markers_and_crosses_apart():
    names = [algorithm.name for algorithm in state_space.ALGORITHMS[:4]]
    drawing = lay_out(figure(*(Series(n, range(4), [None, 1, 0.1, 0.1], n) for n in names)))
    points = [point for points in drawing.marks.values() for point in points]
    assert min(itertools.starmap(math.dist, itertools.combinations(points, 2))) > 5


@given(
    st.lists(st.lists(st.tuples(st.floats(), st.floats()), max_size=4), max_size=3),
    st.sampled_from(["linear", "log"]),
    st.sampled_from(["linear", "log", "signed"]),
)
def test_any_floats_are_drawn_inside_the_picture(lines, x_scale, y_scale):
    columns = [([x for x, _ in line], [y for _, y in line]) for line in lines]
    series = [Series("s", x, y, spread=(y, x)) for x, y in columns]
    drawing = lay_out(figure(*series, x_scale=x_scale, y_scale=y_scale))
    for shapes in (drawing.lines, drawing.bands):
        for points in itertools.chain(*shapes.values()):
            assert np.all((points >= 0) & (points <= (drawing.width, drawing.height)))
    ElementTree.fromstring(to_svg(drawing))


def test_a_value_under_a_log_axis_does_not_pass_for_zero():
    values = np.array([0, 1e-300, 1e-3, 1])
    assert scales.fit("log", [values], 7, clip=True).place(values)[1].tolist() == [0, -1, 0, 0]


def test_awkward_text_stays_text_in_svg(awkward):
    (path,) = awkward.glob("*.svg")
    texts = ElementTree.parse(path).findall(".//{*}text")
    assert " ".join(samples.AWKWARD.split()) in [text.text for text in texts]


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<svg"), ("PDF", b"%PDF"), ("png", b"\x89")]
)
def test_a_figure_ignores_the_users_settings_and_missing_glyphs(tmp_path, caplog, suffix, start):
    (awkward,) = samples.awkward("$\\frac$ 高\0 _a").figures
    report.write_figure(awkward, tmp_path / f"a.{suffix}")
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        report.write_figure(awkward, tmp_path / f"b.{suffix}")
    first, second = (path.read_bytes() for path in tmp_path.iterdir())
    assert first == second
    assert first.startswith(start)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.svg, \.pdf or \.png"):
        report.write_figure(figure(), tmp_path / "a.jpg")
