import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from analysis.page import Banner, Code, Headlines, Picture, Section, Table, render_page
from analysis.style import data_uri, new_figure, paper_style, plain, save_figure


@pytest.fixture
def figure():
    with paper_style():
        figure, (axes,) = new_figure(height_in=1, width_in=2)
        axes.set_title(plain(r"$\nonsense{$ costs"))
    return figure


def test_text_is_escaped_everywhere(figure):
    text = '"><script>{{ 1 }}'
    table = Table(pd.DataFrame({text: [text]}), text)
    blocks = [text, Banner(text), Headlines({text: text}), Picture(figure, text), table, Code(text)]
    page = render_page(text, [Section(text, blocks)])
    assert "<script" not in page
    assert page.count("&#34;&gt;&lt;script&gt;{{ 1 }}") == 14


def test_a_missing_value_is_a_dash_and_an_empty_section_is_left_out():
    table = Table(pd.DataFrame({"a": [1.234, np.nan], "b": [True, False]}), formats={"a": ".1f"})
    page = render_page("", [Section("", [table]), Section("Nothing", [])])
    assert all(f">{cell}</td>" in page for cell in ("1.2", "–", "yes", "no"))
    assert "Nothing" not in page


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?")]
)
def test_figures_are_saved_in_each_format(figure, tmp_path, suffix, start):
    save_figure(figure, path := tmp_path / f"figure.{suffix}")
    assert path.read_bytes().startswith(start)


def test_a_figure_saved_by_the_user_has_no_type_3_fonts(figure, tmp_path):
    figure.savefig(path := tmp_path / "figure.pdf")
    assert b"/Type3" not in path.read_bytes()
    assert b"/FontFile2" in path.read_bytes()


def test_global_settings_are_left_alone(figure):
    with mpl.rc_context({"axes.labelsize": 31, "pdf.fonttype": 3}):
        data_uri(figure)
        assert (mpl.rcParams["axes.labelsize"], mpl.rcParams["pdf.fonttype"]) == (31, 3)
    assert figure.canvas.manager is None
