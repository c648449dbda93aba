"""Settings as people type them."""

import pytest

from wsn_localization.io.settings import Layer, build_settings, parse_yaml, settings_text, user_layers
from wsn_localization.model.errors import InputError

TEXT = "# Büro\nrange_sigma: 1e-3\nradio_range: 1\narea: [0, 0, 010, 10]\n"


def settings_of(folder, content):
    (folder / "settings.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return build_settings([Layer.read(folder / "settings.yaml")])


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace(": ", ":\xa0"),
        f"```yaml\n{TEXT}```\n",
        f"---\nformat_version: 1\n{TEXT}",
    ],
    ids=range(8),
)
def test_numbers_are_numbers_however_the_file_is_saved(tmp_path, content):
    settings = settings_of(tmp_path, content)
    assert (settings.range_sigma, settings.radio_range, settings.area) == (0.001, 1.0, (0, 0, 10, 10))
    assert type(settings.radio_range) is float
    assert settings_of(tmp_path, settings_text(settings)) == settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radio_rnage: 3", "did you mean 'radio_range'"),
        ("range_units: mm", "did you mean 'range_unit'"),
        ("method: EKF", "did you mean 'ekf'"),
        ("method:", "method is empty; give text"),
        ("gate: 3\ngate: 4", "line 2: gate is given twice"),
        ("gate:3", "a space after the colon"),
        ("a:\n\tb: 1", "line 2: .*use spaces in place of tabs"),
        ("gate: 1:30", "'1:30'; it must be a number"),
        ("gate: .nan", "it must be a number"),
        ("radio_range: -1", "it must be above 0"),
        ("particles: 2000000", "it must be at most 1000000"),
        ("area: [10, 0, 0, 10]", "lower bounds first"),
        ("gate: !!python/name:math.pi", "line 1: could not determine a constructor"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        settings_of(tmp_path, text)


def test_a_later_layer_wins():
    layers = [Layer.parse("file", TEXT), *user_layers(None, ["radio_range=5", "area=0,0,2,3"], random_seed=4)]
    settings = build_settings(layers)
    assert (settings.radio_range, settings.area, settings.random_seed) == (5, (0, 0, 2, 3), 4)
    assert settings.range_sigma == 0.001


def test_ids_stay_text_and_modest_aliases_work():
    assert parse_yaml("007: &a {x: 1}\nb: {<<: *a, y: 2}", "") == {"007": {"x": 1}, "b": {"x": 1, "y": 2}}
