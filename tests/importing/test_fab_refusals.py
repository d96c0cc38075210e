"""A fab's files that cannot be used are refused with the file, the line and the cause."""

import re
import shutil
import zipfile

import pytest

import transient
from tests.importing.fab_files import LOGIC, SENSOR, SMALL_FAB, TOOLS, changed, fab


def refusal(folder, **options):
    with pytest.raises(transient.InputError) as error:
        transient.import_fab(folder, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("file", "line", "cells", "cause"),
    [
        (LOGIC, 3, {"STNFAM": "Steper"}, "'Steper' is not a tool group. Did you mean 'Stepper'?"),
        (LOGIC, 3, {"PTUNITS": "fortnight"}, "PTUNITS 'fortnight' is not a known unit"),
        (LOGIC, 3, {"PTUNITS": ""}, "PTUNITS is empty"),
        (LOGIC, 3, {"PDIST": "cauchy"}, "'cauchy' is not a known distribution"),
        (LOGIC, 3, {"PTPER": "per_day"}, "'per_day' is not a known rule"),
        (LOGIC, 3, {"PTIME": "17,994"}, "PTIME must be a plain number"),
        (LOGIC, 3, {"PTIME": "nan"}, "PTIME must be a plain number"),
        (LOGIC, 3, {"PTIME": -3}, "PTIME must be 0 or more"),
        (LOGIC, 3, {"PTIME2": 4}, "cannot be above PTIME"),
        (LOGIC, 6, {"PTIME": 0}, "PTIME must be above 0"),
        (LOGIC, 3, {"WHEN": "always"}, "'always' is not a known rule"),
        (LOGIC, 3, {"SETUP": ""}, "SETUP is empty"),
        (LOGIC, 3, {"STEP": 10}, "is in line 2 too"),
        (LOGIC, 3, {"FORSTEP": 65}, "FORSTEP '65' is not a step in route_logic.txt"),
        (LOGIC, 3, {"FORSTEP": 70}, "is a step at 'Polisher'"),
        (LOGIC, 5, {"STEP_CQT": 20}, "STEP_CQT must be a later step"),
        (LOGIC, 4, {"RWKSTEP": 99}, "RWKSTEP '99' is not a step"),
        (LOGIC, 4, {"RWKTYPE": "piece"}, "not a known kind of rework"),
        (LOGIC, 4, {"StepPercent": 140}, "from 0 to 100"),
        (LOGIC, 2, {"BATCHMN": 90}, "BATCHMN is above BATCHMX"),
        (LOGIC, 2, {"BATCHMN": 45, "BATCHMX": 55}, "no whole number of lots of 20 pieces"),
        (LOGIC, 8, {"BATCHMX": 40}, "PTPER is per_lot"),
        (LOGIC, 8, {"PartInterval": 1, "PartIntUnits": "min"}, "timed per piece"),
        (TOOLS, 3, {"RULE": "rule_Coin"}, "'rule_Coin' is not a known rule"),
        (TOOLS, 3, {"FWLRANK": "rank_HP;rank_Coin"}, "'rank_Coin' is not a known rule"),
        (TOOLS, 3, {"WAKERESRANK": "wake_Coin"}, "'wake_Coin' is not a known rule"),
        (TOOLS, 2, {"BATCHCRITF": "crit_any"}, "'crit_any' is not a known rule"),
        (TOOLS, 3, {"STNQTY": 2.5}, "STNQTY must be a whole number"),
        (TOOLS, 3, {"STNQTY": 0}, "STNQTY must be above 0"),
        (TOOLS, 4, {"SETUPGRP": "Gas"}, "not a group in setupgrp.txt"),
        (TOOLS, 8, {"STN": "Rest 2", "STNQTY": 1, "LTIME": 5}, "LTIME differs from line 7"),
        (TOOLS, 8, {"STNFAM": "Gauge", "STN": "Gauge", "STNQTY": 1}, "is in line 6 too"),
        ("part.txt", 3, {"ROUTEFILE": "../fab/route_sensor.txt"}, "is missing"),
        ("part.txt", 3, {"ROUTE": "r_9"}, "not a route in route_sensor.txt"),
        ("order.txt", 3, {"PART": "memory"}, "'memory' is not a part in part.txt"),
        ("order.txt", 3, {"LOT": "Lot_A"}, "is in line 2 too"),
        ("order.txt", 3, {"START": "31/03/27"}, "month first"),
        ("order.txt", 3, {"DUE": "03/02/27"}, "DUE is before START"),
        ("order.txt", 3, {"REPEAT": 0}, "REPEAT must be above 0"),
        ("order.txt", 3, {"RPT#": "100.000"}, "a point between its thousands"),
        ("order.txt", 3, {"PRIOR": "high"}, "PRIOR must be a whole number"),
        ("WIP.txt", 3, {"CURSTEP": 7}, "CURSTEP '7' is not a step"),
        ("attach.txt", 3, {"CALNAME": "Heat"}, "not a calendar in pmcal.txt"),
        ("attach.txt", 3, {"RESNAME": "Scanner"}, "'Scanner' is not a tool group"),
        ("attach.txt", 4, {"CALNAME": "Lamp"}, "already has this maintenance, from line 3"),
        ("attach.txt", 3, {"CALNAME": "Heat", "CALTYPE": "down", "RESNAME": "Furnace"}, "already has a calendar"),
        ("attach.txt", 5, {"FOAUNITS": "day"}, "not a known unit for maintenance by pieces"),
        ("downcal.txt", 2, {"DOWNCALTYPE": "mttf_by_moon"}, "not a known kind of calendar"),
        ("pmcal.txt", 2, {"MTBPMUNITS": "pieces"}, "not a known unit"),
        ("setup.txt", 3, {"NEWSETUP": "B"}, "is in line 2 too"),
        ("fromto.txt", 3, {"TOLOC": "Yard"}, "'Yard' is not the STNFAMLOC of a tool group"),
        # These are refused by the scenario.
        (LOGIC, 2, {"StepPercent": 50}, "must be 1 at the first step"),
        (LOGIC, 4, {"REWORK": 100, "StepPercent": ""}, "leaves no way out"),
        ("fromto.txt", 3, {"FROMLOC": "Bay"}, "is a second row for the move"),
        ("WIP.txt", 3, {"LOT": "x" * 300}, "longer than the limit"),
        ("setupgrp.txt", 3, {"MINRUN": 1e9}, "must be at most"),
    ],
)
def test_a_bad_cell_is_refused_at_its_line(tmp_path, file, line, cells, cause):
    with pytest.raises(transient.InputError, match=f"^{re.escape(file)}, line {line}: .*{re.escape(cause)}"):
        fab(tmp_path, (file, line, cells))


@pytest.mark.parametrize("name", sorted(path.name for path in SMALL_FAB.iterdir()))
def test_a_missing_file_is_named(tmp_path, name):
    (changed(tmp_path) / name).unlink()
    assert re.search(f"{name}'? is missing", message := refusal(tmp_path / "fab"))
    assert message.startswith("part.txt, line") == (name in (LOGIC, SENSOR))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "line 1: there is no column"),
        (b"LOT,PART,PIECES,START\nA,logic,20,03/01/27\n", "line 1: .* with tabs between them"),
        (b"LOT\tPART\tPIECES\tSTART\n", "line 1: there are no streams of lots"),
        (b"LOT\tPART\tPIECES\tSTART\tPart\n", "line 1: the column PART is there twice"),
        (b"LOT\tPART\tPIECES\tSTART\n\nA\tlogic\t20\t03/01/27\t5\n", "line 3: a cell has no heading"),
        (b'LOT\tPART\tPIECES\tSTART\n"A\tlogic\t20\t03/01/27\nB\n', "line 2: .* quotation marks"),
        (b"LOT\tPART\tPIECES\tSTART\n\xc4\tlogic\t20\t03/01/27\n", "line 2: this is not UTF-8"),
        (b"LOT\tPART\tPIECES\tSTART\n" + b"\n" * 400_000, r"line \d+: the files are over the limit"),
    ],
    ids=range(8),
)
def test_a_file_of_another_shape_is_refused(tmp_path, content, message):
    (changed(tmp_path) / "order.txt").write_bytes(content)
    assert re.match(f"order.txt, {message}", refusal(tmp_path / "fab"))


def test_what_is_not_one_fab_is_refused(tmp_path):
    assert "cannot be read" in refusal(tmp_path / "nowhere")
    assert "Give the folder" in refusal(SMALL_FAB / "part.txt")
    assert "number of days" in refusal(SMALL_FAB, days=0)
    assert "takes the path of a folder" in refusal(None)
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    assert "damaged" in refusal(tmp_path / "cut.zip")
    for name in ("one", "two"):
        shutil.copytree(SMALL_FAB, tmp_path / "both" / name)
    assert "several fabs: 'one' and 'two'" in refusal(shutil.make_archive(tmp_path / "both", "zip", tmp_path / "both"))
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("part.txt", "")
        archive.writestr(TOOLS, b" " * 11_000_000)
    assert "over the limit of 10 MB" in refusal(tmp_path / "large.zip")
