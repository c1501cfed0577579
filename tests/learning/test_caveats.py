import polars as pl
import pytest

from mep_platform.learning.caveats import caveats


def table(**centers):
    """Each center's sweeps by muscle, every sweep from a patient of its own."""
    rows = [
        (center, muscle) for center, mix in centers.items() for muscle, n in mix.items() for _ in range(n)
    ]
    return pl.DataFrame(rows, schema=["center", "muscle"], orient="row").with_row_index("group_id")


def test_centers_of_very_different_size_with_a_like_mix_need_no_warning():
    assert caveats(table(a={"APB": 900, "TA": 300}, b={"APB": 5, "TA": 4})) == []


@pytest.mark.parametrize(
    ("centers", "words"),
    [
        ({"a": {"APB": 9, "TA": 9, "AH": 2}, "b": {"APB": 9, "TA": 9}}, "with center (AH comes only from a)"),
        ({"a": {"APB": 95, "TA": 5}, "b": {"APB": 50, "TA": 50}}, "a has almost only APB"),
        ({"a": {"APB": 9, "TA": 9}}, "only one center"),
        ({"a": {"APB": 9, "TA": 1}}, "only one patient has TA"),
        ({"a": {"APB": 2, "TA": 2}}, "only 4 patients"),
    ],
)
def test_a_cohort_that_limits_its_scores_says_so(centers, words):
    assert any(words in warning for warning in caveats(table(**centers)))
