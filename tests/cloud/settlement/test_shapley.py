from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_cloud.settlement.cents import apportion, euros
from coldflex_cloud.settlement.game import Game, is_superadditive
from coldflex_cloud.settlement.shapley import shapley_values, share, share_once


def game_of(own, exposure, rates):
    members = tuple(f"m{index:03d}" for index in range(len(own)))
    exposure = np.array(exposure, dtype=float).reshape(len(own), len(rates))
    return Game(members, np.array(own, dtype=float), exposure, np.array(rates, dtype=float))


def random_game(seed, count, columns=4, income=40.0, lowest_rate=0.0):
    rng = np.random.default_rng(seed)
    exposure = rng.normal(size=(count, columns))
    return game_of(rng.normal(income, 5, count), exposure, rng.uniform(lowest_rate, 1, columns))


def shared(game, off_by=0, seed=0):
    return share(game, round(game.total_eur() * 100) + off_by, seed)


def by_all_orders(game):
    def value(group):
        netted = [sum(column[i] for i in group) for column in game.exposure.T]
        charged = sum(rate * max(0, net) for rate, net in zip(game.rate_eur, netted, strict=True))
        return sum(game.own_eur[i] for i in group) - charged

    orders = list(permutations(range(len(game.members))))
    gains = np.zeros(len(game.members))
    for order in orders:
        for place, member in enumerate(order):
            gains[member] += value(order[: place + 1]) - value(order[:place])
    return gains / len(orders)


seeds = st.integers(0, 2**32)
exact_or_sampled = st.sampled_from([2, 3, 7, 20, 40])
games = st.builds(random_game, seeds, exact_or_sampled, income=st.sampled_from([-40.0, 40.0]))
rounding = st.integers(-20, 20)


def test_a_member_with_spare_delivery_gets_half_the_penalty_it_saves():
    # Alone the first pays 3 x 2 EUR; together they pay 1 x 2 EUR, and split the 4 EUR saved.
    sharing = share(game_of([10, 10], [[3], [-2]], [2]), 1800)
    assert [(s.cents, s.alone_cents) for s in sharing.shares.values()] == [(600, 400), (1200, 1000)]
    assert (sharing.samples, sharing.superadditive) == (0, True)
    assert all(s.interval_cents is None and not s.below_alone for s in sharing.shares.values())


@given(seeds, st.integers(1, 4))
def test_exact_values_match_the_average_over_all_orders(seed, count):
    game = random_game(seed, count, lowest_rate=-1)
    assert shapley_values(game).value_eur == pytest.approx(by_all_orders(game))


@given(games, rounding)
def test_shares_sum_to_the_pool_and_beat_going_alone(game, off_by):
    shares = shared(game, off_by).shares.values()
    assert sum(s.cents for s in shares) == round(game.total_eur() * 100) + off_by
    assert not any(s.below_alone for s in shares)


@given(games, rounding)
def test_equal_members_differ_by_at_most_a_cent(game, off_by):
    game.own_eur[-1], game.exposure[-1] = game.own_eur[0], game.exposure[0]
    first, *_, last = shared(game, off_by).shares.values()
    assert abs(first.cents - last.cents) <= 1


@given(games, rounding)
def test_a_null_player_gets_exactly_nothing(game, off_by):
    game.own_eur[0], game.exposure[0] = 0, 0
    null = shared(game, off_by).shares["m000"]
    assert (null.cents, null.interval_cents) == (0, None)


@given(games, seeds)
def test_the_order_of_members_changes_nothing(game, seed):
    shuffled = game.among(np.random.default_rng(seed).permutation(len(game.members)))
    pool_cents = round(game.total_eur() * 100)
    assert share(shuffled, pool_cents, seed) == share(game, pool_cents, seed)


def test_sampled_shares_of_twelve_are_within_a_percent_of_the_mean_share():
    base = random_game(1, 12, columns=40, income=15)
    fees = np.hstack([base.exposure, -base.exposure[:, :20]])
    game = game_of(base.own_eur, fees, [*base.rate_eur, *base.rate_eur[:20]])
    exact, sampled = shapley_values(game), shapley_values(game, exact_up_to=0)
    assert exact.samples == 0 < sampled.samples
    assert np.abs(sampled.value_eur - exact.value_eur).max() <= 0.01 * exact.value_eur.mean()


def test_confidence_intervals_hold_about_95_times_in_100():
    held = []
    for seed in range(60):
        game = random_game(seed, 10, columns=8)
        sampled = shapley_values(game, seed, exact_up_to=0)
        held.extend(abs(sampled.value_eur - shapley_values(game).value_eur) <= sampled.margin_eur)
    assert 0.91 <= np.mean(held) <= 0.98


def test_a_large_coalition_is_sampled_and_says_how_surely():
    sharing = shared(random_game(3, 30))
    assert sharing.samples > 0
    assert all(s.interval_cents[0] < s.cents < s.interval_cents[1] for s in sharing.shares.values())


def test_members_who_lose_by_netting_are_flagged():
    # A negative rate pays for exposure: 1 EUR apart, nothing together.
    sharing = share(game_of([0, 0], [[1], [-1]], [-1]), 0)
    assert [(s.cents, s.below_alone) for s in sharing.shares.values()] == [(50, True), (-50, True)]
    assert sharing.superadditive is False


def test_superadditivity_is_searched_for_when_a_rate_is_negative():
    outweighed = [[1, 1], [-1, -1]]
    assert is_superadditive(game_of([0] * 4, outweighed * 2, [-1, 2])) is True
    assert is_superadditive(game_of([0] * 20, outweighed * 10, [-1, 2])) is None
    assert is_superadditive(game_of([0] * 20, outweighed * 10, [-2, 1])) is False


@pytest.mark.parametrize("own_eur", [-50, 50])
@pytest.mark.parametrize(("rates", "holds"), [([-1, 2], True), ([-2, 1], False)])
def test_superadditivity_depends_on_the_rates_and_not_on_own_income(own_eur, rates, holds):
    assert is_superadditive(game_of([own_eur] * 2, [[1, 1], [-1, -1]], rates)) is holds


def test_a_sampled_interval_is_the_margin_rounded_up_to_cents():
    game = random_game(3, 30, income=1.0)
    game = game_of(game.own_eur, 100 * game.exposure, game.rate_eur)
    margins_cents = 100 * shapley_values(game).margin_eur
    assert margins_cents.min() > 1
    for own, margin_cents in zip(shared(game).shares.values(), margins_cents, strict=True):
        low, high = own.interval_cents
        assert margin_cents <= high - own.cents == own.cents - low < margin_cents + 1


def test_days_without_members_or_without_charges_are_shared():
    assert share(game_of([], [], []), 0).shares == {}
    shares = share(game_of([1.5, -4], [], []), -250).shares
    assert [s.cents for s in shares.values()] == [150, -400]


def test_a_pool_that_the_members_did_not_earn_is_refused():
    with pytest.raises(ValueError, match=r"pool is 50\.00 EUR, but its members earned 20\.00"):
        share(game_of([10, 10], [], []), 5000)


def test_a_malformed_game_is_refused():
    with pytest.raises(ValueError, match="missing"):
        game_of([1], [[np.nan]], [1])
    with pytest.raises(ValueError, match="twice"):
        Game(("a", "a"), np.zeros(2), np.zeros((2, 0)), np.zeros(0))
    with pytest.raises(ValueError, match="per member"):
        Game(("a", "b"), np.zeros(2), np.zeros((3, 2)), np.zeros(3))


@given(st.lists(st.floats(-1e7, 1e7, allow_subnormal=False), min_size=1, max_size=9))
def test_rounding_moves_nobody_by_more_than_a_cent_and_the_pools_own_half(amounts):
    pool_cents = round(sum(amounts) * 100)
    cents = apportion(np.array(amounts), pool_cents)
    assert cents.sum() == pool_cents
    assert np.abs(cents - np.array(amounts) * 100).max() <= 1.5


def test_cents_are_written_as_euros():
    assert [euros(cents) for cents in (0, 5, -5, -123456)] == ["0.00", "0.05", "-0.05", "-1234.56"]


def test_a_day_is_shared_anew_only_when_its_game_has_changed():
    first = share_once(game_of([3, 5], [1, -1], [2]), 800)
    assert share_once(game_of([3, 5], [1, -1], [2]), 800) is first
    swapped = share_once(game_of([5, 3], [1, -1], [2]), 800)
    cents = [[own.cents for own in one.shares.values()] for one in (first, swapped)]
    assert cents == [[200, 600], [400, 400]]
