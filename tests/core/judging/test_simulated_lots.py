"""A slice of benchmarks/verdicts.py: no verdict is silently wrong, and sound lots are clean."""

import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[3] / "benchmarks"))

from lots.run import run_lot

from waldwatch.core.judging.rejudging import Rejudging

# Each of these shows a kind of fault that is too rare for the slice.
RARE = [278, 592, 2245, 2263, 2375, 3893, 3894, 3908, 5881, 5938, 6841, 7547, 9053, 9665, 12784]
RARE += [16734, 17319, 18448, 18841, 20164, 21505, 27343, 28197, 28509, 30553, 30602, 31308]
RARE += [4378, 6987, 7663, 11025, 32274, 33656, 34847, 34889, 35085, 40176, 41724, 42244, 42421]
RARE += [43772, 44392, 44916, 47594, 54018, 59077, 62955, 63141, 66804, 78102, 88851, 94917]
RARE += [101923, 103541, 106066, 108944, 114484, 138811, 202782, 204155, 205181, 208988, 215297]
RARE += [218711, 228585, 237444, 244907, 247114, 248506, 273708, 287795, 5131, 8132, 19043]
RARE += [2014085, 2015993, 2019182, 2027998, 2029851, 2038639, 2050276, 2058631, 2061838, 2063945]
RARE += [2069367, 2085297, 2090082, 1004227, 1020333, 1029782, 1033659, 1036796, 1046299, 1058078]
RARE += [1059143, 1088218, 1093587, 291597, 307942, 310097, 311132, 329866, 3011793, 3011315]
RARE += [3105881, 3179259, 3188044, 3188829, 3272769, 3304366, 3346011]
RARE += [3366319, 3384585, 3409562, 3427645, 3432780, 3437504, 3446944, 3471818, 3486323, 3530923]
RARE += [3563866, 3598509, 6014671, 6060847, 6075807, 3455173, 3464772, 3581148, 6053352]
RARE += [6080943, 7087294, 8012202, 8100565, 8104617, 8117935, 8215100, 8218063, 8252947, 8256730]
RARE += [8287646, 8318321, 8347782, 9004543, 9030601, 11055591]
RARE += [11018391, 11067341, 11083921, 3523001, 3591179, 6032218, 8211858, 8320790, 8329467]
RARE += [8336813, 8397690, 9028079, 10005347, 10033619, 20019348, 20024411, 20065046, 20122636]
RARE += [20151411, 20166284, 20169665, 20173150, 21042168, 21102921, 30068487, 30072603]
RARE += [9073178, 40041174, 40056602, 50035308, 50057883, 50065125, 50067716]


def silently_wrong(seeds, breaks=False):
    lots = (run_lot(seed, breaks=breaks) for seed in seeds)
    return [lot.seed for lot in lots if lot.silently_wrong and not lot.traceless]


@pytest.mark.parametrize("seeds", [range(100), range(100, 200), RARE], ids=["a", "b", "rare"])
def test_no_verdict_is_silently_wrong(seeds):
    assert silently_wrong(seeds) == []


def test_nor_is_one_of_stations_that_stand_still():
    assert (
        silently_wrong(
            [*range(30), 3277, 10402, 16894, 20881, 31990, 46563, 69711, 82566], breaks=True
        )
        == []
    )


def test_sound_lots_with_exact_failures_get_the_true_verdict_and_no_caveat():
    seeds = [*range(80), 5910, 10270, 11990, 77620, 11004240]
    lots = [lot for seed in seeds if (lot := run_lot(seed, faulty=False)).exact]
    assert len(lots) > 30
    assert [lot.seed for lot in lots if lot.caveats or lot.verdict != lot.true] == []


def test_faults_long_after_the_verdict_seldom_give_it_a_caveat():
    lots = [lot for seed in range(60) if (lot := run_lot(seed, afterwards=True))]
    assert len(lots) > 50
    assert sum(bool(lot.caveats) for lot in lots) <= 1


def test_without_caveats_the_simulation_finds_wrong_verdicts(monkeypatch):
    monkeypatch.setattr(Rejudging, "rests_on", lambda *_: [])
    assert silently_wrong(RARE[:10])
