import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from coldflex_cloud.models.firm.willingness import Normal, Willingness
from coldflex_cloud.research.willingness.categories import TABLE_1, Category, read_categories
from coldflex_cloud.research.willingness.estimation import Population, draw_delta_prices
from coldflex_cloud.research.willingness.profiles import Profile, read_profiles, synthetic_profiles
from coldflex_cloud.research.willingness.shifting import shift_load
from coldflex_shared.errors import InputError

CERTAIN = Willingness(Normal(0.5, 0), Normal(10, 0), Normal(110, 0))
HOURS_CSV = "category,hour,base_kw,min_kw,max_kw\n" + "".join(
    f"Retail,{hour},{100 + hour},60,180\n" for hour in reversed(range(24))
)


def test_willingness_has_a_dead_band_a_rise_and_a_saturation():
    pool = CERTAIN.draw(np.random.default_rng(0), 1)
    willingness = pool.willingness(np.array([9.0, 35, -35, 110, 500]))[:, 0]
    assert willingness == pytest.approx([0, 0.5 / 8, 0.5 / 8, 0.5, 0.5])


@pytest.mark.parametrize("quantile", ["normal", "empirical"])
def test_firm_willingness_is_the_normal_quantile(quantile):
    pool = replace(CERTAIN, most=Normal(0.5, 0.1)).draw(np.random.default_rng(0))
    assert pool.firm(np.array([200.0]), 0.95, quantile) == pytest.approx(0.5 - 0.1645, abs=0.006)


def test_delta_prices_sum_to_zero_within_their_range():
    for seed in range(50):
        prices = draw_delta_prices(np.random.default_rng(seed))
        assert prices.sum() == pytest.approx(0, abs=1e-9) and len(prices) == 24
        assert abs(prices).min() >= 20 and abs(prices).max() <= 75


def cheapest_by_enumeration(profile, prices, willingness):
    """Every pattern of up, down and neither that keeps (5f) to (5k), each with its own LP."""
    category, hours, sign = profile.category, len(prices), np.sign(prices)
    room_kw = np.where(sign > 0, profile.base_kw - profile.min_kw, profile.max_kw - profile.base_kw)
    usable = set()
    for pattern in itertools.product((1, -1, 0), repeat=hours):
        runs = [(way, len(list(run))) for way, run in itertools.groupby(pattern)]
        if (
            all(n <= category.max_hours for way, n in runs if way)
            and all(n >= category.min_hours for way, n in runs[:-1] if way)
            and all([way for way, _ in runs].count(w) <= category.activations for w in (1, -1))
        ):
            usable.add(frozenset(np.flatnonzero(sign == pattern).tolist()))
    steps = np.vstack([np.diff(np.diag(1.0 * (sign == way)), axis=0) for way in (1, -1)])
    windows = np.arange(hours) // category.rebound_hours
    balance = [sign * (windows == window) for window in set(windows)]
    return min(
        linprog(
            -abs(prices),
            np.vstack([steps, -steps]),
            np.full(2 * len(steps), category.ramp * profile.max_kw.max()),
            balance,
            np.zeros(len(balance)),
            [(0, room_kw[t] * willingness[t] * (t in active)) for t in range(hours)],
        ).fun
        for active in usable
        if not any(active < other for other in usable)
    )


def test_the_milp_matches_enumeration():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        activations, least, longer = rng.integers(1, 3, 3).tolist()
        limits = (
            rng.choice([0.05, 1]),
            activations,
            least,
            least + longer - 1,
            rng.choice([3, 4, 6]),
        )
        base_kw = rng.uniform(80, 120, 6)
        profile = Profile(Category("c", CERTAIN, *limits), base_kw, base_kw / 2, base_kw + 30)
        prices, willingness = rng.uniform(-60, 60, 6), rng.uniform(0.1, 0.6, 6)
        up_kw, down_kw = shift_load(profile, prices, willingness, "strict")
        expected = cheapest_by_enumeration(profile, prices, willingness)
        assert prices @ (down_kw - up_kw) == pytest.approx(expected, rel=2e-4, abs=1e-6)


def test_load_moves_across_the_day_only_under_daily_rebound():
    flat = np.full(24, 100.0)
    profile = Profile(Category("c", CERTAIN, 1, 1, 1, 3, 12), flat, flat - 40, flat + 80)
    prices, half = np.repeat([30.0, -30.0], 12), np.full(24, 0.5)
    assert shift_load(profile, prices, half, "daily").sum(axis=1) == pytest.approx([60, 60])
    assert shift_load(profile, prices, half, "strict").sum() == pytest.approx(0)


@pytest.mark.parametrize("imposed", [0.5, 0.9, 0.98])
def test_the_imposed_confidence_holds_for_users_not_seen(imposed):
    rng = np.random.default_rng(3)
    profiles, prices = synthetic_profiles(read_categories()[::4], rng), draw_delta_prices(rng)
    shift_kw = Population.draw(profiles, rng).flexibility_kw(prices, imposed, "daily")
    achieved = Population.draw(profiles, rng).achieved(prices, shift_kw)
    assert len(achieved) > 80 and imposed - 0.02 <= achieved.mean() < imposed + 0.1


def test_the_papers_29_categories_are_there():
    categories = {category.name: category for category in read_categories()}
    willingness = Willingness(Normal(0.4, 0.1), Normal(8, 1.2), Normal(120, 14))
    assert len(categories) == 29
    assert categories["Retail"] == Category("Retail", willingness, 6, 4, 1, 3, 4)


def profiles_of(tmp_path, text):
    (tmp_path / "loads.csv").write_text(text)
    return read_profiles(tmp_path / "loads.csv", read_categories())


def test_profiles_are_read_by_hour_in_any_order(tmp_path):
    (profile,) = profiles_of(tmp_path, HOURS_CSV.replace("Retail", "retail "))
    assert profile.category.name == "Retail" and profile.base_kw.tolist() == list(range(100, 124))


def test_a_history_gives_each_local_hours_mean_least_and_most(tmp_path):
    rows = [
        f"2025-06-{day} {hour:02}:{minute:02},Food,{hour + day + minute / 30}\n"
        for day, hour, minute in itertools.product((10, 12), range(24), (0, 30))
    ]
    (profile,) = profiles_of(tmp_path, "time_utc,category,power_kw\n" + "".join(rows))
    assert (profile.min_kw[5], profile.base_kw[5], profile.max_kw[5]) == (13.5, 14.5, 15.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Retail", "Retial", "line 2, column category: .*did you mean 'Retail'"),
        ("Retail,7,107,60,180\n", "", "'Retail' has no load for hour 7"),
        ("Retail,22,", "Retail,23,", "line 3: hour 23 of 'Retail' is listed twice"),
        (
            "Retail,23,",
            "Retail,24,",
            "line 2, column hour: '24' is not a whole number from 0 to 23",
        ),
        ("123,60", "23,60", "line 2: base_kw must lie between"),
        ("123,60", ",60", "line 2, column base_kw"),
    ],
)
def test_a_bad_profile_names_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        profiles_of(tmp_path, HOURS_CSV.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("heating,0.4,", "heating,40,", "line 2, column willingness"),
        ("1.1,105,", "1.1,4,", "line 2: saturation must be above dead_band"),
        ("Cottage", "Gardening", "line 6: 'Gardening' is listed twice"),
    ],
)
def test_a_bad_category_names_the_line_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "own.csv").write_text(TABLE_1.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_categories(tmp_path / "own.csv")
