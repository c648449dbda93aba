"""`wsn check`, as a user runs it."""

import json

import pytest
from commands import wsn
from typed_logs import ANCHORS, nodes_text, survey_files, tag_files, write

FIVE = ANCHORS | {"A5": (2.5, 9)}
SWAPPED = tag_files(FIVE) | {"nodes.csv": nodes_text(FIVE | {"A2": FIVE["A5"], "A5": FIVE["A2"]})}


def test_a_sound_log_says_how_it_was_read(tmp_path):
    files = tag_files()
    files["measurements.csv"] = files["measurements.csv"].replace(",", ";").replace("range", "Distance")
    status, out, _ = wsn("check", write(tmp_path, files))
    assert status == 0
    for line in (
        "4 anchors, 1 mobile",
        "semicolons",
        "'Distance'",
        "can be located: tag",
        "Suspects\n  none",
    ):
        assert line in out
    assert f"nodes from {tmp_path / 'nodes.csv'}" in out
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(files)


def test_check_locate_and_the_report_name_the_same_swap(tmp_path):
    log, out, sentence = write(tmp_path / "log", SWAPPED), tmp_path / "out", "A2 and A5 seem swapped"
    assert sentence in wsn("check", log).out
    assert f"Warning: {sentence}" in wsn("locate", log, "--out", out).out
    assert sentence in (out / "report.html").read_text(encoding="utf-8")
    (suspect,) = json.loads(wsn("check", out, "--json").out)["suspects"]
    assert (suspect["kind"], suspect["ids"]) == ("swapped anchors", ["A2", "A5"])


def test_every_node_has_a_verdict(tmp_path):
    files = survey_files(bearing=None, straight=True)
    files["nodes.csv"] += "<b>,sensor,,\n"
    found = json.loads(wsn("check", write(tmp_path, files), "--json").out)
    assert found["nodes"] == {"located": [], "ambiguous": ["s1", "s2", "s3", "s4"], "unlocated": ["<b>"]}
    assert "cannot be located: <b>\n      never measured" in wsn("check", tmp_path).out
    assert "can be located: s1, s2, s3, s4" in wsn("check", tmp_path, "--set", "area=0,-1,10,10").out


def test_the_named_setting_mends_flipped_bearings(tmp_path):
    write(tmp_path, survey_files(bearing=lambda angle: -angle))
    assert "--set bearing_direction=clockwise" in wsn("check", tmp_path).out
    assert "Suspects\n  none" in wsn("check", tmp_path, "--set", "bearing_direction=clockwise").out


@pytest.mark.parametrize("source", ["", "nodes.csv"])
def test_anchors_alone_give_the_accuracy_over_the_floor(tmp_path, source):
    write(tmp_path / "plan", {"nodes.csv": nodes_text(ANCHORS | {"$x_$": (0, 0)})})
    status, out, _ = wsn("check", tmp_path / "plan" / source, "--out", tmp_path, "--set", "range_sigma=0.2")
    assert status == 0
    assert "A1 and $x_$ have the same position" in out
    assert (tmp_path / "accuracy.png").read_bytes().startswith(b"\x89PNG")
    assert 0.17 < json.loads((tmp_path / "check.json").read_text())["accuracy"]["median_error"] < 0.22


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"nodes.csv": nodes_text({})}, "lists no anchor"),
        ({"nodes.csv": nodes_text() + "A1,anchor,1,1\n"}, "row 7: 'A1' is listed twice"),
        ({"summary.json": "{"}, "has no estimates.csv"),
        ({}, "has no measurements.csv"),
    ],
)
def test_bad_input_is_one_line(tmp_path, files, message):
    status, out, err = wsn("check", write(tmp_path, files))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
