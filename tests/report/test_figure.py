import re
from xml.etree import ElementTree

import matplotlib
import pytest

from waldwatch.core.errors import InputError
from waldwatch.report.figure import figure_svg, new_figure, save_figure, style_axes


def chart(title="A title"):
    figure = new_figure(3, 2)
    axes = figure.add_subplot()
    axes.plot([1, 1000], [1, 2], "o")
    axes.set_xscale("log")
    style_axes(axes, title)
    return figure


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")]
)
def test_the_name_chooses_the_format(tmp_path, name, start):
    settings = matplotlib.rcParams["svg.fonttype"]
    save_figure(chart("継電器 $\\broken$"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert matplotlib.rcParams["svg.fonttype"] == settings


@pytest.mark.parametrize(
    ("name", "message"), [("a.jpg", ".svg, .png or .pdf"), ("no/a.svg", "cannot write the chart")]
)
def test_a_file_that_cannot_be_written(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        save_figure(chart(), tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_text_stays_text_while_a_log_axis_keeps_its_powers():
    svg = ElementTree.fromstring(figure_svg(chart('$x_1$ </svg><b id="x">\x00')))
    texts = list(svg.itertext())
    assert '$x_1$ </svg><b id="x">\\x00' in texts
    assert not any("mathdefault" in text for text in texts)


def test_two_charts_on_a_page_share_no_id():
    first, second = figure_svg(chart("one")), figure_svg(chart("two"))
    ids = set(re.findall(r' id="([^"]+)"', first))
    assert first.startswith("<svg")
    assert ids.isdisjoint(re.findall(r' id="([^"]+)"', second))
    assert ids > set(re.findall(r'(?:href="|url\()#([^")]+)', first)) > set()
    assert first == figure_svg(chart("one"))
