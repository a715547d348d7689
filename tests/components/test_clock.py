"""Schedules, trips and windows against a walk through the horizon, minute by minute."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support import close, error, hub, solve

import hubdsl

DAYS = (
    *(("Europe/Berlin", day) for day in ("2025-03-29", "2025-03-30", "2025-10-25", "2025-10-26", "2025-06-30")),
    *(("Australia/Lord_Howe", day) for day in ("2025-04-05", "2025-10-04")),  # by half an hour
    *(("America/Santiago", day) for day in ("2025-04-05", "2025-09-06")),  # at midnight
)
HOURS = (
    [("08:00", "12:00"), ("13:00", "17:00")],
    [("21:00", "06:00")],
    [("22:10", "02:20")],
    [("02:40", "09:05"), ("17:50", "19:00")],
    [("00:00", "22:45")],
    [("04:30", "15:00")],
)
GRID = "market grid: electricity { buy_price = 1 EUR/kWh }\n"


class Walk:
    """A seeded horizon, and what the clock shows in each of its minutes."""

    def __init__(self, seed, steps=(15, 30, 45, 60, 120, 180, 480, 1440, 2160, 2880)):
        random = Random(seed)
        (zone, day), self.step, self.hours = random.choice(DAYS), random.choice(steps), random.choice(HOURS)
        start = f"{day} {random.choice(['00:00', '00:00', '05:00', '14:00', '18:20', '23:00'])}"
        start = start.replace("04-05 23:00", "04-05 22:00")  # which comes twice in Santiago
        self.steps = -(-random.choice([24, 48, 72, 144, 168, 31, 60]) * 60 // self.step)
        self.text = (
            f'horizon {{ start = "{start}", timezone = "{zone}", step = {self.step} min\n'
            f"length = {self.steps * self.step} min }}\n"
        )
        first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
        times = (first + timedelta(minutes=minute) for minute in range(self.steps * self.step + 1))
        *self.clock, end = (time.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for time in times)
        lengths = (timedelta(minutes=len(self.clock)), end - self.clock[0])
        self.days = next((length.days for length in lengths if not length.seconds), 0)
        self.between = " + ".join(f"between({opens}, {closes})" for opens, closes in self.hours)

    def means(self, values):
        return np.reshape(values, (self.steps, self.step)).mean(axis=1)

    def events(self):
        """The minutes of each trip or window, from its beginning. One is known by its hours and its day."""
        found = defaultdict(lambda: defaultdict(list))
        for minute, time in enumerate(self.clock):
            shown = f"{time:%H:%M}"
            for opens, closes in self.hours:
                if opens <= shown < closes if opens < closes else not closes <= shown < opens:
                    day = time.toordinal() - (shown < opens)
                    found[opens, day % self.days if self.days else day][day].append(minute)
        return [[minute for day in sorted(days, reverse=True) for minute in days[day]] for days in found.values()]


@pytest.mark.parametrize("seed", range(20))
def test_a_schedule_is_its_mean_over_the_real_time_of_a_step(seed):
    walk = Walk(seed)
    schedules = {
        "daily(00:00 = 1, 02:30 = 5, 23:20 = 9)": lambda t: (
            1 + 4 * sum(f"{t:%H:%M}" >= at for at in ("02:30", "23:20"))
        ),
        "weekly(mon = 2, sun = 7)": lambda t: 7 if t.weekday() == 6 else 2,
        'yearly("03-31" = 1, jul = 3, "10-27" = 8)': lambda t: (
            8 if not "03-31" <= f"{t:%m-%d}" < "10-27" else 1 if t.month < 7 else 3
        ),
    }
    text = "".join(f"demand d{n}: electricity {{ profile = {each} kW }}\n" for n, each in enumerate(schedules))
    parts = hub(GRID + walk.text + text).graph.parts
    for n, rule in enumerate(schedules.values()):
        assert parts[f"d{n}"]["profile"] == close(walk.means([rule(time) for time in walk.clock]))


@pytest.mark.parametrize("seed", range(50))
def test_each_trip_uses_the_energy_of_its_departure(seed):
    walk = Walk(seed)
    driving = np.zeros(len(walk.clock))
    for trip in walk.events():
        driving[trip] = 3 * (4 if f"{walk.clock[trip[0]]:%H:%M}" < "12:30" else 7) * 60 / len(trip)
    van = (
        f"param out = {walk.between}\nvehicle van: electricity {{ capacity = 60 kWh, charge_limit = 11 kW, count = 3\n"
        "away = out, trip_energy = daily(00:00 = 4, 12:30 = 7) kWh }"
    )
    assert hub(GRID + walk.text + van).graph.parts["van"]["driving"] == close(walk.means(driving))


@pytest.mark.parametrize("seed", range(50))
def test_a_window_is_the_whole_steps_within_it(seed):
    walk, expected, is_refused = Walk(seed, (15, 30, 45, 60, 120, 180, 480)), [], False
    for minutes in walk.events():
        numbers, counts = np.unique(np.array(minutes) // walk.step, return_counts=True)
        whole = set(numbers[counts == walk.step].tolist())
        is_cut = not walk.days and {0, len(walk.clock) - 1} & set(minutes)
        is_refused |= not whole and not is_cut
        expected += [whole] if whole else []
    text = GRID + walk.text + f"appliance a: electricity {{ power = 1 kW, duration = 10 min, window = {walk.between} }}"
    if is_refused or not expected:
        assert "whole step" in error(text)
        return
    windows = hub(text).graph.parts["a"]["power"].windows
    assert len(windows) == len(expected)
    for window in windows:
        steps = set((window % walk.steps).tolist())
        (whole,) = (each for each in expected if steps <= each)
        assert np.all(np.diff(window) == 1)
        # Only the hour that comes twice can leave a gap, and the steps beyond it are not used.
        assert len(whole - steps) * walk.step < 60


def horizon(start, hours, step="1 h"):
    return (
        GRID + f'horizon {{ start = "2025-{start}", timezone = "Europe/Berlin", length = {hours} h, step = {step} }}\n'
    )


@pytest.mark.parametrize("step", ["30 min", "2 h", "8 h", "1 d"])
@pytest.mark.parametrize("start", ["03-24 00:00", "03-24 23:30", "10-20 00:00", "10-20 00:30", "10-20 14:00"])
def test_a_daily_appliance_runs_seven_times_in_a_week(start, step):
    result = solve(horizon(start, 168, step) + "appliance a: electricity { power = 2 kW, duration = 2 h }")
    assert (result.totals["a.served"], result.totals["a.served_before"]) == close((28, 28))


@pytest.mark.parametrize(("hours", "runs"), [(12, 1), (25, 1), (26, 2), (47, 2)])
def test_other_horizons_count_days_from_their_start(hours, runs):
    text = horizon("06-02 18:00", hours) + "appliance a: electricity { power = 1 kW, duration = 2 h }"
    assert solve(text).totals["a.served"] == close(2 * runs)


def test_the_missing_hour_of_an_autumn_week_parts_two_windows():
    text = "appliance a: electricity { power = 1 kW, duration = 1 h, window = between(00:00, 23:00) }"
    assert solve(horizon("10-20 00:00", 168) + text).totals["a.served"] == close(7)


@pytest.mark.parametrize("hour", [0, 6, 11, 14, 16, 19, 23])
@pytest.mark.parametrize(
    ("washing", "drying", "cost", "dries_at"),
    [("15:00, 17:00", "12:00, 20:00", 15 + 16, 16), ("05:00, 19:00", "18:00, 07:00", 5 + 0, 18)],
)
def test_the_start_hour_changes_no_pair_of_runs(hour, washing, drying, cost, dries_at):
    """An hour's price is its number."""
    result = solve(
        horizon(f"06-02 {hour:02}:00", 48).replace("1 EUR", f"daily({list(range(24))}) EUR")
        + f"appliance a: electricity {{ power = 1 kW, duration = 1 h, window = between({washing}) }}\n"
        + f"appliance b: electricity {{ power = 1 kW, duration = 1 h, window = between({drying}), after = a }}"
    )
    assert result.metrics["cost"] == close(2 * cost)
    assert list((np.flatnonzero(result.series["b.served_before"]) + hour) % 24) == [dries_at] * 2


VAN = "vehicle v: electricity { capacity = 60 kWh, charge_limit = 4 kW, "


@pytest.mark.parametrize("step", ["15 min", "1 h", "2 h", "4 h", "12 h"])
def test_a_level_is_reached_by_the_time_of_departure(step):
    """From 10 kWh, 7.5 hours at 4 kW give 40 kWh and no more. The level asked at other times does not count."""
    text = (
        horizon("06-02 00:00", 24, step) + VAN + "away = between(07:30, 18:00), trip_energy = 21 kWh\n"
        "initial_level = 10 kWh, final_level = free, departure_level = daily(07:30 = LEVEL, 07:45 = 60) kWh }"
    )
    result = solve(text.replace("LEVEL", "40"))
    assert result.metrics["cost"] == close(30)
    morning, _ = np.split(np.array(result.series["v.charge_before"]), 2)
    assert morning.mean() * 12 == close(30)
    with pytest.raises(hubdsl.InfeasibleError, match="departure_level"):
        solve(text.replace("LEVEL", "41"))


@pytest.mark.parametrize("step", ["5 min", "1 h", "1 d"])
def test_trips_from_a_file_are_found_in_its_own_rows(tmp_path, step):
    """Two trips, five minutes apart, which use the 3 and the 8 kWh of the rows in which they begin."""
    rows = [
        f"2025-06-02 {n // 12:02}:{n % 12 * 5:02},{int(97 <= n < 110 and n != 100)},{8 if n > 100 else 3}"
        for n in range(288)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,away,energy", *rows]))
    file = (tmp_path / "log.csv").as_posix()
    text = VAN + f'away = csv("{file}", "away"), trip_energy = csv("{file}", "energy") kWh }}'
    assert solve(horizon("06-02 00:00", 24, step) + text).totals["v.driving"] == close(11)


@pytest.mark.parametrize("away", ["v.away", "noisy", "v.away * mean(v.away) * 3"])
def test_trips_stay_apart_in_another_parts_attribute_and_beside_a_random_value(away):
    noisy = (
        "param noisy = (between(08:00, 12:00) + between(13:00, 17:00)) * min(1, normal(mean = 9, deviation = 1 %))\n"
    )
    trips = VAN + "trip_energy = 5 kWh, away = "
    text = f"{trips}between(08:00, 12:00) + between(13:00, 17:00) }}\n{trips.replace(' v:', ' w:')}{away} }}"
    assert solve(horizon("06-02 00:00", 24, "2 h") + noisy + text).totals["w.driving"] == close(10)


def test_what_a_vehicle_works_out_is_no_attribute():
    text = VAN + "away = [0, 1], trip_energy = 1 kWh, departure_level = 50 % }\nconstraint c: v.level >= v.wanted_level"
    assert "has no flow `wanted_level`" in error(text, 2)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (VAN + "away = between(08:00, 12:00), trip_energy = 1 kWh, departure_level = 50 % }", "leaves twice"),
        ("appliance a: electricity { power = 1 kW, duration = 1 h }", "holds no whole step"),
    ],
)
def test_a_step_that_is_too_long_is_refused(part, words):
    assert words in error(horizon("06-02 00:00", 96, "2 d") + part)


@pytest.mark.parametrize("step", ["1 h", "5 h", "1 d", "73 d"])
def test_a_year_pays_for_twelve_months_at_any_step(step):
    text = horizon("01-01 00:00", 8760, step).replace("1 EUR/kWh", "0 EUR/kWh, monthly_peak_price = 1 EUR/kW")
    assert solve(text + "demand d: electricity { profile = 1 kW }").metrics["cost"] == close(12)
