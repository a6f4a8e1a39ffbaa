"""The report's charts, read back as XML."""

import base64

import numpy as np
import pytest
from lxml import etree

from uslv_dist.report import charts
from uslv_dist.report.scales import Axis


def picture(url):
    content = base64.b64decode(url.removeprefix("data:image/svg+xml;base64,"))
    root = etree.fromstring(content)
    assert not any("nan" in one.get(name, "") for one in root for name in ("d", "transform", "cx", "cy"))
    return root


def texts(root):
    return [one.text for one in root.findall("{*}text")]


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (0, 1, "0 0.2 0.4 0.6 0.8 1"),
        (-0.31, 0.3, "−0.3 −0.2 −0.1 0 0.1 0.2 0.3"),
        (4990, 5130, "5000 5020 5040 5060 5080 5100 5120"),
    ],
)
def test_ticks_are_round(low, high, labels):
    axis = Axis(low, high)
    assert " ".join(map(axis.write, axis.ticks())) == labels


def test_bars_are_to_scale_and_labels_stay_text():
    root = picture(charts.ladder(["<b>&", "2Y", "3Y"], np.array([2e6, -1e6, np.nan]), "USD"))
    assert {"<b>&", "3Y n/a", "2m", "−1m", "USD"} <= set(texts(root))
    bars = [one.get("d").strip("MZ").split("L") for one in root.findall("{*}path") if one.get("fill") != "none"]
    heights = [float(bar[0].split()[1]) - float(bar[1].split()[1]) for bar in bars]
    np.testing.assert_allclose(np.array(heights) / heights[0], [1, -0.5, 0], atol=2e-3)


@pytest.mark.parametrize("value", [0.0, -5.0, 1e12, np.nan])
def test_flat_or_missing_figures_still_draw(value):
    picture(charts.ladder(["1Y"], np.array([value]), "USD"))
    assert "Scenarios" in texts(picture(charts.distribution(np.full(9, value), [(0.99, -value, -value)], "USD")))
