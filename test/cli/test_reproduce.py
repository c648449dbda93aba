import csv

import pytest

from wsn_localization.cli.main import main


def test_without_a_folder_the_experiments_are_listed(capsys):
    assert main(["reproduce", "pseudo-beacon"]) == 0
    assert "pseudo-beacon-accuracy" in capsys.readouterr().out


def test_an_experiment_comes_out_as_published(tmp_path):
    assert main(["reproduce", "pseudo-beacon-count", "--runs", "2", "--out", str(tmp_path)]) == 0
    rows = csv.DictReader((tmp_path / "pseudo-beacon-count.csv").read_text().splitlines())
    stated = [row for row in rows if row["published"]]
    assert [float(row["mean"]) for row in stated] == pytest.approx([125, 285, 288], rel=0.2)
    assert "Figure 3" in (tmp_path / "report.html").read_text()
