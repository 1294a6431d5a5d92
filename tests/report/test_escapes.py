"""Every output leads with what was proved where there is no region, and names a next step."""

import csv
import json
from dataclasses import replace

import pytest
from matplotlib import pyplot

import quadsys as qs
from quadsys.report.tables import sweep_table
from quadsys.report.terminal import summary
from tests import gallery
from tests.certificate.test_verify import result
from tests.report.test_claims import outputs
from tests.report.test_plots import curves
from tests.support import second_opinion, x


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("no-ellipsoid", "blows up"),
        ("enclosed-large", "blows up"),
        ("drift", "grows without bound"),
    ],
)
def test_an_escape_leads_and_is_never_taken_back(kind, words, tmp_path):
    found = result(kind)
    screen, short, verified, report = outputs(found, tmp_path)
    notebook, saved = found._repr_latex_(), found.to_json()
    assert all(words in text[:150] for text in (screen, short, verified, notebook))
    for text in (
        screen,
        short,
        verified,
        report,
        notebook,
        saved,
        second_opinion(json.loads(saved)),
    ):
        assert "does not mean" not in text and "still be bounded" not in text
    for text in (screen, short, report):
        assert "no part of the proof" in text and "small change" in text
    assert "numerical" not in screen + short + verified + notebook
    assert (found.escape.proof in screen) and (found.escape.proof in verified)


@pytest.mark.parametrize(
    ("kind", "step"),
    [("basin", "quadsys bound"), ("no-common-ball", "Sweep the box"), ("undecided", "Leave out")],
)
def test_each_dead_end_names_a_next_step(kind, step):
    assert step in summary(result(kind)) and step in repr(result(kind))


@pytest.mark.parametrize(
    ("start", "where"), [((2.0, 0.0), "lies in"), ((2.2, 0.0), "lies outside")]
)
def test_whether_the_models_start_is_in_the_basin(start, where, tmp_path):
    model = replace(gallery.stable_and_blowing_up(), initial=start)
    found = qs.certify(model)
    screen, short, _, report = outputs(found, tmp_path)
    for text in (screen, short, report, qs.verify(found, model=model).reason):
        assert f"own start {where} the basin" in text and "1.848" in text
    assert "No local region" not in screen and "max_defect" not in screen


def test_the_plots_show_the_basin_and_the_runaway():
    found = result("escape-and-basin")
    ax = qs.plot_region(found)
    assert found.local.distance(curves(ax, "basin")[0]) == pytest.approx(found.local.basin)
    assert tuple(curves(ax, "runaway")[0][0]) == pytest.approx(found.escape.start)
    t, V = curves(qs.plot_energy(result("drift")), "runaway")[0].T
    assert len(t) > 100 and pytest.approx(t**2) == V
    pyplot.close("all")


def test_sweeps():
    swept = qs.sweep(qs.compile_ode({x: gallery.a * x**2 - x}), {"a": [0, 2]}, refine=False)
    header, safe, unsafe = csv.reader(swept.to_csv().splitlines())
    assert header[6:] == ["message", "escape", "local_radius", "local_basin"]
    assert safe[7:] == [""] * 3 and unsafe[7:9] == ["blow_up", "0.0"]
    assert 0.499 < float(unsafe[9]) < 0.5
    table = sweep_table(swept)
    assert "blows up in finite time; local radius 0, basin 0.49" in table
    assert "does not mean" not in table + unsafe[6]
    labels = [text.get_text() for text in qs.plot_sweep(swept).get_legend().get_texts()]
    assert "some solution blows up" in labels and not any("may be" in text for text in labels)
    pyplot.close("all")
