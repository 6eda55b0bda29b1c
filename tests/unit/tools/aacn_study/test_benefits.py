import json

import pytest
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.main import app
from aacn_study.benefits import FACTORS, Population

# Table 11 of NHTSA's threshold paper: benefit, cost and their difference, in dollars.
PUBLISHED = {
    0.000: (5_379_312_104, 11_232_000_000, -5_852_687_896),
    0.005: (5_043_416_563, 6_148_264_446, -1_104_847_883),
    0.007: (4_998_535_709, 5_061_452_716, -62_917_007),
    0.008: (4_938_578_607, 4_720_220_174, 218_358_433),
    0.010: (4_839_495_036, 4_254_452_851, 585_042_185),
    0.020: (4_635_224_187, 2_262_520_828, 2_372_703_359),
    0.030: (4_292_737_805, 1_579_995_498, 2_712_742_307),
    0.040: (4_128_026_556, 1_222_219_386, 2_905_807_171),
    0.050: (3_847_380_225, 902_317_804, 2_945_062_421),
    0.060: (3_706_736_390, 717_113_769, 2_989_622_621),
    0.070: (3_588_052_336, 608_160_059, 2_979_892_276),
    0.080: (3_445_146_443, 541_242_997, 2_903_903_446),
    0.090: (3_322_509_772, 454_586_639, 2_867_923_132),
    0.100: (3_170_754_006, 388_886_788, 2_781_867_218),
    0.150: (2_551_270_193, 185_916_103, 2_365_354_090),
    0.200: (2_264_466_194, 86_810_724, 2_177_655_470),
}


def benefits(*args):
    return CliRunner().invoke(app, ["study", "benefits", *args], catch_exceptions=False).stdout


def result(*assignments):
    return json.loads(benefits("--json", *(f"--set={each}" for each in assignments)))


def test_the_printed_factors_give_the_target_population():
    computed = result()
    assert round(computed["group_b"]) == 6893
    assert computed["group_a"] == pytest.approx({"low": 1491, "high": 2325}, abs=0.5)
    assert computed["lives_saved"] == pytest.approx({"low": 360, "high": 721}, rel=0.004)


def test_the_rounding_of_one_factor_covers_the_gap_to_the_published_figures():
    below, above = Population(without_aacn=0.795), Population(without_aacn=0.805)
    figures = zip(below.group_a + below.lives_saved, above.group_a + above.lives_saved, strict=True)
    for (least, most), published in zip(figures, (1495, 2330, 360, 721), strict=True):
        assert least < published < most


def test_the_report_computes_with_another_average_than_its_years_have():
    average = sum((23_411, 22_244, 21_287, 21_751, 21_112, 21_050, 22_441)) / 7
    assert round(average) == 21_899
    assert round(result(f"fatalities={average}")["group_b"]) == 6883


def test_every_row_of_table_11_follows_from_its_inputs_within_their_rounding():
    rows = result()["thresholds"]
    # The inputs have five decimals, and the first row has both at full scale.
    benefit_slack, cost_slack = (0.000005 * dollars for dollars in PUBLISHED[0][:2])
    assert [row["threshold"] for row in rows] == list(PUBLISHED)
    for row, (benefit, cost, net) in zip(rows, PUBLISHED.values(), strict=True):
        assert row["benefit_usd"] == pytest.approx(benefit, abs=benefit_slack)
        assert row["cost_usd"] == pytest.approx(cost, abs=cost_slack)
        assert row["net_usd"] == pytest.approx(net, abs=benefit_slack + cost_slack)


def test_the_papers_two_thresholds_are_named():
    assert "largest at 0.06. The lowest threshold with one is 0.008." in benefits()
    assert "at none of these" in benefits("--set", "fatalities=0")


@pytest.mark.parametrize("name", FACTORS)
def test_every_factor_is_listed_and_changes_the_result(name):
    before, after = result(), result(f"{name}={FACTORS[name].default * 0.99}")
    del before["factors"], after["factors"]
    assert after != before
    assert f"\n{name} " in benefits("--factors")


def test_twice_the_deaths_are_twice_the_benefit():
    assert result("fatalities=43868")["thresholds"][0]["benefit_usd"] == pytest.approx(2 * PUBLISHED[0][0])


def test_a_fleet_that_all_has_acn_gains_nothing_from_earlier_calls():
    assert result("without_acn=0")["saved_by_notification"] == {"low": 0, "high": 0}


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("activation=97", "not from 0 to 1; write 80% as 0.8"),
        ("activation=nan", "not from 0 to 1"),
        ("fatalities=-1", "not from 0 to"),
        ("sensitivity=0", "not from 0.01 to 1"),
        ("not_triaged_low=0.6", "above not_triaged_high"),
        ("survivor_usd=1e7", "above fatality_usd"),
        ("fatalites=1", "try fatalities"),
        ("fatalities=21,934", "is not like"),
        ("fatalities", "is not like"),
    ],
)
def test_a_bad_factor_is_refused_with_its_cause(assignment, cause):
    with pytest.raises(InputError, match=cause):
        result(assignment)
