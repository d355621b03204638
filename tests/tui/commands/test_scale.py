import csv
import io
import json

import pytest

SURVEY = "Reef;Site;Fish\n" + "".join(
    f"{reef};{site};{fish}\n"
    for reef, sites in {"A": [(1, 3), (5, 7)], "B": [(11, 13), (19, 21)]}.items()
    for site, counts in enumerate(sites)
    for fish in counts
)


@pytest.fixture
def scale(densdep):
    """Run `densdep scale LINE`, which must succeed."""

    def run(line):
        result = densdep("scale", *line.split())
        assert result.code == 0, result.err
        return result

    return run


@pytest.fixture
def rule_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(rule):
        (tmp_path / "mine.toml").write_text(
            'time = "discrete"\nparameters = { k = 1 }\nstate = { N = 10 }\n'
            f'definitions = {{ "F(n)" = "{rule}" }}\nequations = {{ N = "average(F, N, k)" }}'
        )

    return write


def strict(result):
    return json.loads(result.out, parse_constant=pytest.fail)


def rows(result):
    return list(csv.DictReader(io.StringIO(result.out)))


def test_a_model_alone_is_compared_and_the_disagreement_is_said(scale):
    result = scale("wrasse-detection --set 1/k=20")
    assert "Exact averaging: stable at N = 0.0758." in result.out
    assert "second-order form disagrees: unstable, oscillating around N = 0.00257" in result.out
    assert "it puts the average of H below zero for N from 0.0026 to 0.089" in result.err


def test_curves_place_a_breach_by_the_mean_count_as_their_axis_does(scale):
    assert (
        "below zero for mean counts from 1.4 to 47"
        in scale("curves wrasse-detection --set 1/k=20").err
    )


def test_the_comparison_as_json(scale):
    found = strict(scale("compare patchy-ricker --format json"))
    assert found["methods"]["exact"]["equilibria"][-1]["state"] == pytest.approx({"N": 105.614205})
    assert found["agrees"]["mean-field"] is False
    assert {"rule": "F", "bound": "negative", "state": "N"}.items() <= found["invalid"][0].items()


def test_curves_as_csv(scale):
    last = rows(scale("curves patchy-logistic --range 0:50:3 --format csv"))[-1]
    assert float(last["F_mean-field"]) == pytest.approx(87.5)
    assert float(last["next_exact"]) == pytest.approx(87.5 - 0.015 * (50 + 2500 / 5))


@pytest.mark.parametrize(("rule", "per_head"), [("9 * n / (1 + n)", True), ("9 / (1 + n)", False)])
def test_only_a_yield_is_drawn_per_head(scale, rule_file, rule, per_head):
    rule_file(rule)
    assert ("per head" in scale("curves mine.toml").out) is per_head


def test_an_axis_asks_for_the_map(scale):
    line = "wrasse-detection --x 1/k=0.5:50:3:log --y d=1:2:2 --jobs 1"
    result = scale(line)
    assert "taylor against exact" in result.out
    assert "By exact averaging, of 6 cells: 100% stable." in result.out
    assert "100% of those with another outcome" in result.err
    cells = [each for each in rows(scale(f"map {line} --format csv")) if float(each["d"]) == 1]
    taylor = [each for each in cells if each["averaging"] == "taylor"]
    assert [each["equilibria"] for each in taylor] == ["1", "3", "1"]
    assert [each["differs"].lower() for each in taylor] == ["false", "true", "true"]
    assert {each["invalid"].lower() for each in cells if each not in taylor} == {"false"}


def test_a_profile_warns_of_negative_patches(scale):
    result = scale("map patchy-logistic --x k=0.1:1:5")
    assert "The second-order form agrees in every cell." in result.out
    assert "In 5 of 5 cells checked, F leaves over 0.1% of patches below zero" in result.err


def test_patches_are_drawn_checked_and_labelled_simulated(scale):
    shown = scale("patches patchy-ricker --patches 600 --until 20").out
    for expected in ("512 simulated patches", "agrees with the exact one", "without variation"):
        assert expected in shown
    found = scale("patches patchy-ricker --patches 9 --until 2 --seed 7 --start N=50 --format json")
    assert strict(found)["states"]["N"][0] == 50
    assert '"seed": 7' in found.out
    assert '"simulated": true' in found.out


def test_components(scale):
    line = "components reef=4,site=6 quadrat=30 --units site=3,quadrat=5 --at site --mean 3"
    found = strict(scale(f"{line} --format json"))
    assert found["variance"] == pytest.approx(4 + 6 + 30 / 5)
    assert found["k"] == pytest.approx(15**2 / (25 * 16 - 15))
    assert "use --set k=0.584" in scale(line).out


def test_variance_from_a_table(scale, tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text(SURVEY)
    result = scale(f"variance {path} --count fish --levels reef,site --at site --format csv")
    # Rows vary by 2, the means of sites by 20 and those of reefs by 72.
    assert [float(each["component"]) for each in rows(result)] == pytest.approx([62, 19, 2])
    assert [float(each["felt"]) for each in rows(result)] == pytest.approx([62, 19, 1])
    assert "only the units that were sampled" in result.err
    assert "spelling" not in result.err
    path.write_text(SURVEY.replace("A;", "A.;", 1))
    assert "spelling of Reef 'A.'" in scale(f"variance {path} --count fish --levels reef,site").err


@pytest.mark.parametrize(
    ("rule", "warning"),
    [
        ("min(5 * n, 50)", "cannot see the kinks or steps of F"),
        ("5 / sqrt(n)", "F has no finite value in a patch of 0"),
    ],
)
def test_a_users_rule_is_warned_about(scale, rule_file, rule, warning):
    rule_file(rule)
    assert warning in scale("mine.toml").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("logistic", "average(F, N, k)"),
        ("patchy-ricker --range 5", "LO:HI"),
        ("patchy-ricker --set k=0", "k"),
        ("pathces patchy-ricker", "patches"),
        ("patches patchy-ricker --patches 1", "at least 2"),
        ("components reef=4 reef=5", "given twice"),
        ("components reef=4 site=1", "how many site units"),
        ("components reef=4 --at reefs", "did you mean 'reef'"),
        ("components 4", "SCALE=NUMBER"),
    ],
)
def test_bad_input_is_named(densdep, line, message):
    result = densdep("scale", *line.split())
    assert (result.code, result.out) == (2, "")
    assert message in result.err
