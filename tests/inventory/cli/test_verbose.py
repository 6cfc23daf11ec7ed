import json
import logging

from inventory.cli import main


def test_the_log_goes_to_standard_error_and_only_when_asked_for(simulated, tmp_path, capsys):
    command = ["process", str(simulated("tiny-cloud") / "log"), "--out", str(tmp_path), "--progress", "json"]

    assert main([*command, "--verbose"]) == 0
    told = capsys.readouterr()
    assert "processing.stems.forest: Measuring" in told.err
    assert "Tile at" not in told.err
    assert [json.loads(line) for line in told.out.splitlines()][-1] == {"stage": "writing", "progress": 1}

    assert main([*command, "-vv"]) == 0
    assert capsys.readouterr().err.count("The verdict is good") == 1

    assert main(command) == 0
    assert "processing." not in capsys.readouterr().err
    assert logging.getLogger("processing").handlers == []


def test_twice_tells_every_step(simulated, tmp_path, capsys):
    assert main(["process", str(simulated("tiny-cloud") / "log"), "--out", str(tmp_path), "-vv"]) == 0
    assert "processing.stems.tile: Tile at" in capsys.readouterr().err
