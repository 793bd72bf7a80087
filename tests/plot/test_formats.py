"""No font or format loses a character or hides a curve without a warning."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from legibility import drawn_texts
from matplotlib.figure import Figure
from PIL import Image

import enso_recon as er
from enso_recon.plot import drawing_function
from enso_recon.plot.page import draw


def saved(figure, kind, **options):
    file = io.BytesIO()
    figure.savefig(file, format=kind, **options)
    return file.getvalue()


def test_one_module_writes_every_minus_sign():
    modules = Path(er.plot.__file__).parent.glob("*.py")
    assert [path.name for path in modules if "−" in path.read_text()] == ["symbols.py"]


def test_a_style_without_the_minus_sign_is_followed_everywhere(results):
    with mpl.rc_context({"axes.unicode_minus": False}):
        texts = [text for text, _, _ in drawn_texts(er.plot.diversity(results["winters"]), dpi=20)]
    assert {"Jan, -1", "-3"} <= set(texts)
    assert "−" not in "".join(texts)


def test_a_scorecard_needs_no_more_than_the_core_fonts(card, caplog):
    with mpl.rc_context({"pdf.use14corefonts": True, "pdf.compression": 0}):
        pdf = saved(er.plot.scorecard(card.assign(p_value=0 * card.p_value)), "pdf", dpi=20)
    assert b"(<=0.001) Tj" in pdf
    assert "lack" not in caplog.text


def test_core_fonts_keep_the_minus_signs(sample_sst, caplog):
    figure = er.plot.recent(sample_sst)
    with mpl.rc_context({"pdf.use14corefonts": True, "pdf.compression": 0}):
        written = re.findall(rb"\((.*)\) Tj", saved(figure, "pdf", dpi=20))
    assert b"-1" in written
    assert b"?" not in b"".join(written)
    assert "lack" not in caplog.text


@pytest.mark.parametrize(
    ("setting", "kind", "lost"),
    [("pdf.use14corefonts", "pdf", b"run ?"), ("ps.useafm", "eps", b"/question glyphshow")],
)
def test_a_name_beyond_the_core_fonts_is_embedded_or_warned_of(card, caplog, setting, kind, lost):
    named = card.sel(model=["mine $x"]).assign_coords(model=["run λ"])
    with mpl.rc_context({setting: True, "pdf.compression": 0}):
        assert lost not in saved(er.plot.statistics(named), kind)
        assert re.search("lack .*λ, so the figure's own fonts are embedded", caplog.text)
        own = er.plot.acf(named, Figure().subplots()).figure
        assert "lack λ, and would show a question mark" in caplog.text
        assert lost in saved(own, kind)
        assert "−" not in "".join(text for text, _, _ in drawn_texts(own, kind))


@pytest.mark.filterwarnings("ignore:Glyph .*CJK")
def test_a_font_is_helped_out_and_what_no_font_has_is_named_once(card, caplog, recwarn):
    named = card.sel(model=["mine $x"]).assign_coords(model=["λ 海"])
    with mpl.rc_context({"font.family": "cmss10"}):
        saved(er.plot.statistics(named), "png", dpi=20)
    assert caplog.text.count("lacks the characters 海, which") == 1
    assert all("CJK" in str(each.message) for each in recwarn if "Glyph" in str(each.message))


@pytest.mark.skipif(not shutil.which("gs"), reason="needs Ghostscript")
@pytest.mark.parametrize("name", ["statistics", "reliability"])
def test_an_eps_looks_like_the_pdf(results, name):
    figure = draw(drawing_function(name), results)
    call = ["gs", "-q", "-dEPSCrop", "-sDEVICE=ppmraw", "-r150", "-o", "-", "-"]
    pictures = [
        Image.open(io.BytesIO(subprocess.check_output(call, input=saved(figure, kind))))
        for kind in ("eps", "pdf")
    ]
    eps, pdf = (np.asarray(each.resize((50, 40), Image.BOX), float) for each in pictures)
    assert abs(eps - pdf).max() < 40
