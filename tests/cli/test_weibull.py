import json

import pytest

from support.life_data import CENSORED, GEAR_SHIFTERS, json_of, refusal_of, text_of, write_csv


@pytest.fixture
def gears(tmp_path):
    return write_csv(tmp_path / "gears.csv", "Laufleistung in km", GEAR_SHIFTERS)


@pytest.mark.parametrize(
    ("flags", "shape", "scale"),
    [
        ("", 2.423356, 130197.2),
        ("--method rry", 1.946228, 132704.4),
        ("--method rrx", 1.954308, 132563.3),
        ("--method rry --production 1000", 1.946228, 1_686_045),
    ],
)
def test_fits(gears, flags, shape, scale):
    result = json_of("weibull", gears, flags)
    assert (result["shape"], result["scale"]) == pytest.approx((shape, scale))
    assert (result["phase"], result["unit"], result["failures"]) == ("wear-out", "km", 6)
    assert list(result["bounds"]) == ["fisher", "likelihood_ratio"]
    assert f"Scale (km) {scale:.0f}" in text_of("weibull", gears, flags)


def test_plotting_positions_change_a_regression(gears):
    # numpy.polyfit through the tabulated positions 0.103, 0.261, 0.420, 0.580, 0.739 and 0.897.
    assert json_of("weibull", gears, "--method rry --positions normal")["shape"] == pytest.approx(
        2.0036, rel=3e-3
    )


def test_sudden_death_by_groups(tmp_path):
    file = write_csv(tmp_path / "groups.csv", "time", [10, 14, 16, 18])
    result = json_of("weibull", file, "--group-size 3 --method rry")
    assert (result["shape"], result["scale"], result["units"]) == pytest.approx(
        (3.947810, 21.02928, 12)
    )


def test_points_have_their_ranks_and_shares(tmp_path):
    file = write_csv(tmp_path / "groups.csv", "time", [10, 14, 16, 18])
    last = json_of("weibull", file, "--group-size 3 --points")["points"][-1]
    assert last == pytest.approx({"time": 18, "rank": 6.057143, "share_failed": 5.757143 / 12.4})
    assert "14 2.2 15.32%" in text_of("weibull", file, "--group-size 3 --points")


def test_failures_expected_of_a_line_read_off_paper(tmp_path):
    file = write_csv(tmp_path / "a.csv", "time", [140_000])
    (at,) = json_of("weibull", file, "--shape 2 --at 26000 --units 1000")["at"]
    assert round(at["expected_failures"]) == 34


def test_expected_survivors(tmp_path):
    file = write_csv(tmp_path / "a.csv", "time,failed,count", [1000, 1000], "FS", [5, 495])
    (at,) = json_of("weibull", file, "--shape 1 --at 25000")["at"]
    assert (at["hazard"], round(at["expected_survivors"]), at["units"]) == (
        pytest.approx(1e-5),
        389,
        500,
    )
    assert json_of("weibull", file, "--shape 1")["failure_rate"] == pytest.approx(1e-5)
    assert "Failure rate: 1e-05" in text_of("weibull", file, "--shape 1")
    assert "778.8 221.2" in text_of("weibull", file, "--shape 1 --at 25000 --units 1000")


def test_without_a_failure(tmp_path):
    file = write_csv(tmp_path / "a.csv", "time,failed,count", [500], ["no"], [4])
    assert "success-run" in refusal_of("weibull", file)
    result = json_of("weibull", file, "--shape 2")
    assert result["scale"] == pytest.approx(1000)
    assert result["bounds"]["chi_squared"]["scale"]["upper"] is None
    assert "to ∞" in text_of("weibull", file, "--shape 2")


def test_exported_lives_are_read_unchanged(tmp_path):
    rows = [
        {"station": "Total", "time": time / 1000, "failed": True, "count": 1}
        for time in (45_125, 70_125, 95_125)
    ]
    lines = tmp_path / "lives.jsonl"
    lines.write_text("".join(json.dumps(row) + "\n" for row in rows))
    columns = ["'=a", "7", "Total"], [row["time"] for row in rows], ["true"] * 3, [1] * 3
    table = write_csv(tmp_path / "lives.csv", "station,time,failed,count", *columns)
    for file in (lines, table):
        assert json_of("weibull", file, "--shape 1")["scale"] == pytest.approx(70.125)


def test_flags_settle_a_file(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("Weg;status\n45.000;0\n70.000;0\n85.000;1\n")
    assert "--time-column" in refusal_of("weibull", file)
    flags = "--shape 1 --time-column weg"
    assert "--decimal" in refusal_of("weibull", file, flags)
    assert "--failed-value" in refusal_of("weibull", file, flags, "--decimal comma")
    result = json_of("weibull", file, flags, "--decimal comma --failed-value 0")
    assert result["scale"] == pytest.approx(100_000)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--shape nan", "shape"),
        ("--confidence 90", "write 0.9"),
        ("--at -1", "above 0"),
        ("--at inf", "finite"),
        ("--units 5", "--at"),
        ("--at 5 --units 0", "units"),
        ("--group-size 0", "group_size"),
        ("--group-size 3 --production 100", "not both"),
        ("--production 1" + "0" * 400, "production"),
        ("--chart plot.bmp", ".svg"),
        ("--chart no/such/folder.png", "cannot write"),
        ("--delimiter ab", "one character"),
        ("--encoding klingon", "--encoding"),
    ],
)
def test_bad_flags(gears, flags, message):
    assert message in refusal_of("weibull", gears, flags)


def test_a_missing_file(tmp_path):
    assert "cannot read" in refusal_of("weibull", tmp_path / "none.csv")


def test_the_chart_and_the_terminal_keep_text_as_text(tmp_path):
    file = write_csv(tmp_path / "$a$.csv", "time [$\\x$ <b>\x1b],failed,count", *CENSORED)
    assert "\x1b" not in text_of("weibull", file, "--chart", tmp_path / "plot.svg")
    svg = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert all(text in svg for text in ("$a$.csv", "$\\x$ &lt;b&gt;", "90% confidence band"))
