import pytest

from support.life_data import json_of, refusal_of, text_of, write_csv

LIFE = "--required-life 100000"
STRONG_PRIOR = "--prior-reliability 0.99 --prior-weight 1"


@pytest.fixture
def runs(tmp_path):
    return write_csv(tmp_path / "runs.csv", "km,Anzahl", [100_000, 70_000, 62_000], [10, 20, 40])


@pytest.mark.parametrize(
    ("flags", "key", "expected"),
    [
        ("--confidence 0.9 --units 4 --life-ratio 2", "reliability", 0.86596),
        ("--confidence 0.9 --units 4 --life-ratio 0.5 --acceleration 4", "reliability", 0.86596),
        ("--reliability 0.9 --confidence 0.9 --life-ratio 2", "units", 6),
        ("--reliability 0.9 --confidence 0.9 --life-ratio 1 --shape 0.4", "units", 22),
        ("--reliability 0.9 --confidence 0.9 --units 4", "life_ratio", 2.33743),
        ("--reliability 0.9 --units 4 --life-ratio 2", "confidence", 1 - 0.9**16),
        ("--confidence 0.9 --units 7 --life-ratio 2.3 --failures 1", "reliability", 0.90029),
        (
            "--confidence 0.9 --units 4 --life-ratio 2 --prior-reliability 0.9 --prior-weight 0.5",
            "reliability",
            0.89495,
        ),
        ("--reliability 0.9 --confidence 0.9 --life-ratio 1 " + STRONG_PRIOR, "units", 0),
        ("--reliability 99.9% --confidence 90% --life-ratio 1", "units", 2302),
    ],
)
def test_solves_for_what_is_left_out(flags, key, expected):
    result = json_of("success-run", flags)
    assert (result["solved_for"], result[key], result["warnings"]) == (
        key,
        pytest.approx(expected, abs=1e-5),
        [],
    )
    assert f"Success run: {key.replace('_', ' ')} " in text_of("success-run", flags)


def test_a_short_test_is_warned_of():
    flags = "--reliability 0.9 --confidence 0.9 --life-ratio 0.5 --required-life 800"
    result = json_of("success-run", flags)
    assert (result["units"], result["test_time"]) == (88, 400)
    assert [row["units"] for row in result["sensitivity"]] == [62, 88, 124]
    assert "Warning: The test stops short" in text_of("success-run", flags)


def test_a_file_of_mixed_runs(runs):
    result = json_of("success-run", runs, LIFE, "--confidence 0.9")
    shown = [row["reliability"] for row in result["sensitivity"]]
    assert shown == pytest.approx([0.9457, 0.9366, 0.9268], abs=5e-5)
    assert (result["reliability"], result["units"], result["failures"]) == (shown[1], 70, 0)
    assert json_of("success-run", runs, LIFE, f"--reliability {shown[1]}")[
        "confidence"
    ] == pytest.approx(0.9)


def test_further_testing(runs):
    flags = f"{LIFE} --confidence 0.9 --reliability"
    further = json_of("success-run", runs, flags, "0.95")["further_testing"]
    expected = {1: 311_682, 2: 220_392.5, 3: 179_949.7, 4: 155_841}
    assert {row["units"]: row["test_time"] for row in further} == pytest.approx(expected, abs=0.5)
    assert "1 311682" in text_of("success-run", runs, flags, "0.95")
    assert "no further testing" in text_of("success-run", runs, flags, "0.9")


def test_further_testing_of_a_chosen_size_or_length(runs):
    def further(flags):
        target = "--confidence 0.9 --reliability 0.95"
        (row,) = json_of("success-run", runs, LIFE, target, flags)["further_testing"]
        return row["units"], row["test_time"]

    # What is lacking is worth 3.11682² = 9.71 units at the required life.
    assert further("--life-ratio 1") == (10, 100_000)
    assert further("--units 9") == pytest.approx((9, 311_682 / 3), abs=0.5)


def test_rows_have_their_own_acceleration_and_failures(tmp_path):
    columns = [23, 115, 115], [3, 3, 1], [10, "", ""], "SSF"
    file = write_csv(tmp_path / "a.csv", "time,count,Raffungsfaktor,status", *columns)
    flags = "--confidence 0.9 --acceleration 2 --required-life"
    result = json_of("success-run", file, flags, "100")
    assert (result["reliability"], result["failures"]) == (pytest.approx(0.90029, abs=5e-6), 1)
    assert "row 4, 'status': a failure before" in refusal_of("success-run", file, flags, "231")
    assert "has 1" in refusal_of("success-run", file, flags, "100 --failures 2")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--reliability 0.9 --confidence 0.9", "--life-ratio 1"),
        ("--confidence 0.9 --units 4 --life-ratio 2 --failures 5", "5 failures among 4"),
        ("--confidence 0.9 --units 4 --life-ratio 2 --failures -1", "failures"),
        ("--confidence 0.9 --units 4 --life-ratio 2 --prior-weight 0.5", "--prior-reliability"),
        ("--confidence 0.9 --units 4 --life-ratio 2 --prior-reliability 0.9", "--prior-weight"),
        ("--confidence 0.9 --units 4 --prior-reliability 1 --prior-weight 1", "prior_reliability"),
        ("--confidence high --units 4 --life-ratio 2", "0.9 or 90%"),
        ("--confidence 0.9 --units 4 --life-ratio 2 --acceleration 0", "acceleration"),
        ("--confidence 0.9 --units 4 --life-ratio inf", "life_ratio"),
    ],
)
def test_bad_flags(flags, message):
    assert message in refusal_of("success-run", flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--confidence 0.9", "--required-life"),
        (LIFE, "or both"),
        (LIFE + " --units 3", "leave out"),
    ],
)
def test_bad_flags_with_a_file(runs, flags, message):
    assert message in refusal_of("success-run", runs, flags)
