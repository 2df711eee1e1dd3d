import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import at_times, feed

from spef_emcc_ros import Events, Spef
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.windows.clock import ClockOffset, ImuClock

UNFILTERED = SpefParams(enabled=False, window_us=10_000)
STEADY = list(range(2_000_000, 2_050_000, 100))


def run(times, params=UNFILTERED, cuts=()):
    spef = Spef(4, 4, params)
    return [
        (w.t_start_us, w.t_end_us, w.events.t.tolist()) for w in feed(spef, at_times(times), cuts)
    ], spef.faults


def test_windows_are_half_open_and_gaps_give_empty_ones():
    windows, _ = run([-1, 0, 9_999, 30_000])
    assert windows == [
        (-10_000, 0, [-1]),
        (0, 10_000, [0, 9_999]),
        (10_000, 20_000, []),
        (20_000, 30_000, []),
        (30_000, 40_000, [30_000]),
    ]


def test_a_late_event_joins_the_open_window():
    windows, faults = run([9_000, 10_500, 8_000, 11_000])
    assert (windows[1][2], faults.late_events) == ([10_500, 10_000, 11_000], 1)


@pytest.mark.parametrize(
    "stray", [1_020_000, 2_035_000, 2_130_000, 2_500_000, 3_020_000, 10**17, 2**63 - 1, -(2**63)]
)
def test_a_lone_stray_event_changes_nothing_else(stray):
    windows, faults = run([*STEADY[:200], stray, *STEADY[200:]])
    assert (windows, faults.stray_events) == (run(STEADY)[0], 1)


@pytest.mark.parametrize("position", [0, 3, 500, 503])
def test_a_stray_event_is_also_dropped_at_the_start_and_after_a_silence(position):
    times = STEADY + [t + 200_000 for t in STEADY]
    windows, faults = run([*times[:position], times[position] + 300_000, *times[position:]])
    assert (windows, faults.stray_events, faults.restarts) == (run(times)[0], 1, 0)


def test_disorder_after_a_silence_costs_no_event():
    windows, faults = run([*STEADY, STEADY[-1] + 10_050, STEADY[-1] + 9_950])
    assert (sum(len(kept) for _, _, kept in windows), faults.stray_events) == (len(STEADY) + 2, 0)


def test_a_looping_stream_gives_the_same_windows_again():
    lap = list(range(0, 300_000, 100))
    params = SpefParams(window_us=10_000)
    windows, faults = run(lap * 2, params)
    assert (windows, faults.restarts) == (run(lap, params)[0] * 2, 1)


def test_a_long_gap_is_reported_window_by_window_and_an_endless_one_is_skipped():
    windows, _ = run(STEADY + [t + 18_000_000 for t in STEADY])
    assert [start for start, _, _ in windows] == list(range(2_000_000, 20_050_000, 10_000))
    windows, faults = run(STEADY + [t + 10**15 for t in STEADY])
    assert (len(windows), faults.skipped_windows) == (10, 10**11 - 5)


def test_events_that_are_all_far_apart_are_all_kept():
    times = list(range(0, 20_000_000, 1_000_000))
    assert [t for _, _, kept in run(times)[0] for t in kept] == times


def test_a_window_that_never_ends_is_bounded():
    windows, faults = run([5] * 1000, SpefParams(enabled=False, max_window_events=300))
    assert (len(windows[0][2]), faults.overflow_events) == (300, 700)


def test_flushes_in_slow_replay_neither_repeat_a_window_nor_outrun_the_clock():
    spef, windows = Spef(4, 4, UNFILTERED), []
    for t in range(0, 30_001, 1000):
        windows += spef.push(at_times([t])) + spef.flush()
    assert [window.t_start_us for window in windows] == [0, 10_000, 20_000, 30_000]
    assert sum(len(window.events) for window in windows) == 31


def test_a_skip_reports_no_window_for_the_stretch_that_was_dropped():
    spef = Spef(4, 4, UNFILTERED)
    windows = spef.push(at_times([0])) + spef.skip() + feed(spef, at_times([300_000]))
    assert [window.t_start_us for window in windows] == [0, 300_000]


def test_a_new_window_length_leaves_no_gap_and_loses_no_event():
    spef = Spef(4, 4, UNFILTERED)
    windows = spef.push(at_times(STEADY[:150]))
    spef.reconfigure(SpefParams(enabled=False, window_us=7000))
    windows += feed(spef, at_times(STEADY[150:]))
    assert [w.t_end_us for w in windows[:-1]] == [w.t_start_us for w in windows[1:]]
    assert all(w.t_end_us % 7000 == 0 for w in windows[2:])
    assert Events.concatenate([w.events for w in windows]) == at_times(STEADY)


steps = st.sampled_from(
    [0, 30, 30, 30, -3000, -90_000, -200_000, 12_000, 400_000, 700_000, 10**12, -(10**12)]
)


@given(
    st.lists(st.tuples(steps, st.sampled_from([1, 3, 20, 600])), max_size=15), st.lists(st.integers(0, 3000))
)
def test_any_clock_gives_the_same_windows_for_any_packets_and_every_event_is_accounted_for(runs, cuts):
    times = np.cumsum(
        [step for jump, length in runs for step in [jump] + [40] * (length - 1)], dtype=np.int64
    )
    windows, faults = run(times)
    assert (windows, faults) == run(times, cuts=cuts) == run(times, cuts=range(len(times)))
    assert sum(len(kept) for _, _, kept in windows) + faults.stray_events == len(times)
    assert all(start <= t < end for start, end, kept in windows for t in kept)


def test_the_clock_offset_sees_through_jitter_and_follows_drift_and_jumps():
    rng, clock = np.random.default_rng(0), ClockOffset()
    for base_ns in (10**18, 10**18 + 5 * 10**9, 10**9):
        for t_us in range(0, 20_000_000, 5000):
            true_ns = base_ns + round(t_us * 1000.1)
            clock.update(t_us, true_ns + round(rng.exponential(2e6)))
        assert abs(clock.to_stamp_ns(t_us) - true_ns) < 200_000
        assert abs(clock.to_sensor_us(true_ns) - t_us) < 200


@pytest.mark.parametrize(
    ("encoding", "imu_topic", "choice", "drift_us", "is_sensor_time"),
    [
        ("libcaer_cmp", "/camera/imu", "auto", 30_000, True),
        ("libcaer_cmp", "/autopilot/imu", "auto", 30_000, False),
        ("evt3", "/camera/imu", "auto", 30_000, False),
        ("libcaer_cmp", "/camera/imu", "auto", 3_000_000, False),  # the stamps overrule the names
        ("libcaer", "/imu", "auto", -3_000_000, True),
        ("libcaer", "/camera/imu", "header", 30_000, False),
        ("evt3", "/imu", "sensor", 30_000, True),
    ],
)
def test_an_imus_stamps_are_put_on_the_sensors_clock(encoding, imu_topic, choice, drift_us, is_sensor_time):
    offset, now_us = ClockOffset(), 1_700_000_000_000_000
    offset.update(now_us, 1000 * (now_us + drift_us))
    times_us = [now_us - 1000, now_us + 4000]
    stamps_ns = [1000 * (t_us if is_sensor_time else t_us + drift_us) for t_us in times_us]
    assert (
        ImuClock(encoding, "/camera/events", imu_topic, choice).sensor_times_us(stamps_ns, offset) == times_us
    )
