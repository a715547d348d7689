import pytest

import hubdsl

START = "2025-03-01 00:00"


def hourly(*totals):
    return "time,state\n" + "".join(f"2025-03-01 {hour:02}:00,{total}\n" for hour, total in enumerate(totals))


@pytest.mark.parametrize(
    ("totals", "uses", "warning"),
    [
        ([500, 501, 503, 503, 506], [1, 2, 0, 3], None),
        ([500, 501, "unavailable", 505, 506], [1, 2, 2, 1], None),
        ([500, 501, "unknown", "", 507, 508, 509], [1, 2, 2, 2, 1, 1], "no reading for 3 h"),
        ([500, 502, 1, 3, 4], [2, 1, 2, 1], "starts again from zero"),
        ([0, 2, 4, 0, 2, 4, 6, 1, 3], [2, 2, 0, 2, 2, 2, 1, 2], "zero 2 times"),
        ([99997, 99999, 1, 3], [2, 2, 2], None),
        ([500, 501, 0, 0, 504, 505], [1, 1, 1, 1, 1], "2 readings off the course"),
        ([500, 501, 9999, 503, 504], [1, 1, 1, 1], "off the course"),
        ([500, 502, 501.9, 504, 505], [2, 1, 1, 1], "off the course"),
    ],
)
def test_differences(read, totals, uses, warning):
    column = read(hourly(*totals), "state", len(uses), START, running_total=True)
    assert column.rate.tolist() == pytest.approx(uses)
    assert warning in " ".join(column.warnings) if warning else not column.warnings


def test_irregular_stamps_newest_first(read):
    rows = ["2025-02-28 23:30,100", "2025-03-01 00:30,102", "2025-03-01 00:40,105", "2025-03-01 02:20,115"]
    column = read("\n".join(["time,state", *rows[::-1]]), "state", 2, START, running_total=True)
    assert column.rate.tolist() == pytest.approx([1 + 3 + 2, 6])


def test_other_steps_and_no_stamps(read):
    column = read(hourly(10, 12, 16), "state", 4, START, minutes=30, running_total=True)
    assert (column.rate.tolist(), column.mean.tolist()) == ([2, 2, 4, 4], [1, 1, 2, 2])
    assert read("10\n12\n16\n", steps=2, running_total=True).rate.tolist() == [2, 4]


def test_readings_at_the_ends_of_rows(values):
    text = "start,end,total\n" + "".join(f"2025-03-01 0{h}:00,2025-03-01 0{h + 1}:00,{h * h}\n" for h in range(4))
    assert values(text, "total", 2, "2025-03-01 01:00", running_total=True) == [1, 3]
    assert values(hourly(0, 1, 4), "state", 2, "2025-03-01 01:00", running_total=True, stamps="start") == [1, 3]


def test_across_a_change_of_the_clocks(values):
    text = "time,state\n" + "".join(f"2025-10-26 0{h}:00,{v}\n" for h, v in [(1, 10), (2, 11), (2, 13), (3, 16)])
    assert values(text, "state", 3, "2025-10-26 01:00", "Europe/Berlin", running_total=True) == [1, 2, 3]


def test_what_a_total_leaves_unknown(values, refusal):
    swapped = hourly(9000, 9002, 4000, 4004, 4005)
    assert "row 4: the total falls from 9002 to 4000" in refusal(swapped, "state", 3, START, running_total=True)
    assert values(swapped, "state", 3, START, running_total=True, fill="linear") == [2, 3, 4]
    assert "the last reading is at" in refusal(hourly(1, 2, 3), "state", 3, START, running_total=True)
    assert "the first reading" in refusal(hourly(1, 2, 3), "state", 1, "2025-02-28 23:00", running_total=True)
    assert "not one running total" in refusal(hourly(*[5, 2] * 5), "state", 3, START, running_total=True)


def test_two_meters_one_after_the_other(refusal):
    rows = [f"2025-03-01 {at // 6:02}:{at % 6}0,{5000 + at}" for at in range(60)]
    rows += [f"2025-03-01 0{hour}:05,{100 + hour}" for hour in range(6)]
    assert "not one running total" in refusal("\n".join(["time,v", *rows]), "v", 3, START, running_total=True)


def warnings_of(path, rest):
    hub = hubdsl.parse(f"""horizon {{ length = 3 h }}
        carrier e
        market grid: e {{ buy_price = 1 EUR/kWh }}
        demand site: e {{ profile = csv("{path.as_posix()}"{rest} }}""")
    return " ".join(found.message for found in hub.check())


@pytest.mark.parametrize(
    "totals",
    [
        [800, 801, 803, 804],
        range(10),
        [*range(9), *range(9)],
        range(909, 900, -1),
        [8000] * 4 + [8001] * 4,
        [8000, 8001, 0, 8003, 8004, 0, 8006, 8007],
        [8000, 8002, 8004, 8003, 8002, 8004, 8006],
    ],
)
def test_a_total_is_never_read_in_silence(saved, totals):
    path = saved(hourly(*totals))
    assert "running total" in warnings_of(path, ") kWh")
    assert "running total" not in warnings_of(path, ", running_total = false) kWh")


def test_a_load_is_no_total(saved):
    path = saved(hourly(1, 2, 3, 4, 5, 6, 7, 8, 7, 5, 4, 3))
    assert "running total" not in warnings_of(path, ") kWh")
    with pytest.raises(hubdsl.HubError, match="is an amount"):
        warnings_of(saved(hourly(1, 2, 3, 4)), ", running_total = true) kW")
