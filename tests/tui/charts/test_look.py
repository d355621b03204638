import io

import pytest
from rich.console import Console

from tui.charts.look import Look, to_ascii


@pytest.mark.parametrize(
    ("environment", "look"),
    [
        ({}, Look(256)),
        ({"NO_COLOR": "1"}, Look(0)),
        ({"LC_ALL": "C"}, Look(256, ascii=True)),
        ({"LC_ALL": "de_DE.ISO-8859-1"}, Look(256, ascii=True)),
        ({"COLORFGBG": "0;15"}, Look(256, dark=False)),
    ],
)
def test_the_environment_settles_the_look(environment, look, monkeypatch):
    for name, value in (
        {"NO_COLOR": "", "LC_ALL": "C.UTF-8", "COLORFGBG": ""} | environment
    ).items():
        monkeypatch.setenv(name, value)
    assert Look.detect(Console(file=io.StringIO(), color_system="256")) == look


def test_ascii_spells_out_what_it_can():
    assert to_ascii("β ≤ 2 m⁻², café, 魚") == "beta <= 2 m^-2, cafe, ?"
