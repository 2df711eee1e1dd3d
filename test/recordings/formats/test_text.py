import numpy as np
import pytest
from recording_files import SIZE, all_events, random_events, read, rows_of

from spef_emcc_ros.recordings.datasets.labels import read_labels
from spef_emcc_ros.recordings.opening import open_recording
from spef_emcc_ros.settings.parameter_files import load_params

EVENTS = random_events(40)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def lines(pattern, events=EVENTS):
    """`pattern` may use x, y, t, p, s (seconds), comma_s (with a decimal comma) and sign (-1 or 1)."""
    return "".join(
        pattern.format(x=x, y=y, t=t, p=p, s=t / 1e6, comma_s=str(t / 1e6).replace(".", ","), sign=2 * p - 1)
        + "\n"
        for x, y, t, p in rows_of(events)
    )


@pytest.mark.parametrize(
    ("head", "pattern"),
    [
        ("", "{s:.9f} {x} {y} {p}"),
        ("", "{x},{y},{p},{t}"),
        ("", "{x:.18e} {y:.18e} {t:.18e} {sign:.18e}"),
        ("", "{comma_s} {x} {y} {sign}"),
        ("", "{x}, {y}, {t}, {p}"),
        ("Polarity;Y;X;Time (s)\n", "{sign};{y};{x};{comma_s}"),
        ("Run 3, 12 May 2024\n\nt,x,y,p,\n,,,,\n", '"{comma_s}",{x},{y},{p},'),
        ("# t [ns] x y pol\n", "{t}000 {x} {y} {p}"),
        ("sep=;\nt_ms;x;y;p\n", "{t}e-3;{x};{y};{p}"),
        (",x,y,t,p,note\n", "0,{x},{y},{t},{p},a b"),
        ("x\ty\tt\tp\n", "{x}\t{y}\t{t}\t{p}\n"),
    ],
)
def test_events_as_people_save_them(tmp_path, head, pattern):
    (tmp_path / "a.csv").write_text(head + lines(pattern).rstrip("\n"))
    assert read(tmp_path / "a.csv", SIZE) == EVENTS
    (tmp_path / "a.csv").write_text(head + lines(pattern))
    assert read(tmp_path / "a.csv", SIZE) == EVENTS


@pytest.mark.parametrize("head", ["640 480\n", "% geometry 640x480\n", "t x@640 y@480 on\n"])
def test_a_size_above_the_events(tmp_path, head):
    (tmp_path / "a.txt").write_text(head + lines("{s} {x} {y} {p}"))
    assert read(tmp_path / "a.txt") == EVENTS


def test_epoch_seconds_keep_their_microseconds(tmp_path):
    events = random_events(start_us=1_700_000_000_000_000)
    (tmp_path / "a.txt").write_text(lines("{s:.6f} {x} {y} {p}", events))
    assert read(tmp_path / "a.txt", SIZE) == events


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (lines("{p},{y},{x},{t}"), "order .* is ambiguous"),
        ("x;y;t;p\n1;2;611,991;1\n1;2;612,004;1\n", "unit .* 611.991 is ambiguous"),
        ("x;y;t_us;p\n1;2;611,991;1\n", "thousands separator"),
        ("x;y;t;p\n1,234;2;5;1\n", "thousands separator"),
        ("t,x,y,p\n" + lines("{comma_s},{x},{y},{p}"), "line 2 .* decimal comma"),
        ("x,y,t,p\n1,2,3,1\n1,2,?,1\n1,2,4,1\n", r"line 3 .*'\?'"),
        ("x,y,t\n#N/A,2,3\n1,2,4\n", "line 2 .*#N/A"),
        ("x,y,t,time,p\n1,2,3,4,1\n", "t and time"),
        ("y,x,Zeit,p\n1,2,3,1\n", "call it t"),
    ],
)
def test_doubtful_events_are_refused_with_the_reason(tmp_path, text, reason):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=reason):
        read(tmp_path / "a.csv", SIZE)


@pytest.mark.parametrize("cut", [2, 5, 9, 12])
def test_a_cut_last_line_is_left_out(tmp_path, cut):
    (tmp_path / "a.csv").write_text(lines("{x},{y},{p},{t}")[:-cut])
    with pytest.warns(UserWarning, match="truncated"):
        assert all_events(open_recording(tmp_path / "a.csv", SIZE)) == EVENTS[:-1]


@pytest.mark.parametrize(
    "text",
    [
        "1.33332: 10.5, 20.0, 30.0, 50.0, 2.0, DJI Mini\n1.366653: 11, 21, 31, 51, 2, DJI Mini\n",
        "Drones\n\n1.366653: 11, 21, 31, 51, 2, DJI Mini\n1.33332: 10.5, 20, 30, 50, 2, DJI Mini",
        "1,33332: 10,5; 20; 30; 50; 2; DJI Mini\n1,366653: 11; 21; 31; 51; 2; DJI Mini\n",
        "1,33332: 10,5, 20,0, 30,0, 50,0, 2, DJI Mini\n1,366653: 11, 21, 31, 51, 2, DJI Mini\n",
        "t,x1,y1,x2,y2,id,class,note\n1.33332,10.5,20,30,50,2,DJI Mini,a;b\n"
        "1.366653,11,21,31,51,2,DJI Mini\n",
        "1333320,10.5,20,30,50,2,DJI Mini\n1366653,11,21,31,51,2,DJI Mini\n",
        "class;id;w;h;x;y;t [ms]\nDJI Mini;2;19,5;30;10,5;20;1333,32\nDJI Mini;2;20;30;11;21;1366,653\n",
        "t_start_us,t_end_us,x,y,w,h,score,track_id,label\n0,1333320,10.5,20,19.5,30,1,2,DJI Mini\n"
        "0,1366653,11,21,20,30,1,2,DJI Mini\n",
    ],
)
def test_labels_as_people_save_them(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    labels = read_labels(tmp_path / "a.txt", SIZE)
    assert (labels.window_us, labels.window_offset_us) == (33333, 0)
    assert labels.boxes.tolist() == [
        (1333320, 10.5, 20, 19.5, 30, 2, "DJI Mini", False),
        (1366653, 11, 21, 20, 30, 2, "DJI Mini", False),
    ]


@pytest.mark.parametrize("between", ["\t", " , ", "; "])
def test_a_class_name_may_hold_spaces_and_numbers(tmp_path, between):
    (tmp_path / "a.txt").write_text("0.1: " + between.join([*"12345", "DJI Mini 2"]) + "\n")
    assert read_labels(tmp_path / "a.txt", SIZE).boxes["class_name"] == ["DJI Mini 2"]


def test_labels_of_four_to_six_fields_are_clipped(tmp_path):
    text = "0.0: -5, 470, 10, 500\n0.033333: 630, 0, 700, 9, 3\n0.033333: 640, 0, 700, 9, 4, gone\n"
    (tmp_path / "a.txt").write_text(text)
    assert [box[:6] for box in read_labels(tmp_path / "a.txt", SIZE).boxes.tolist()] == [
        (0, 0, 470, 10, 10, -1),
        (33333, 630, 0, 10, 9, 3),
    ]


def test_label_times_that_were_rounded_return_to_the_grid(tmp_path):
    steps = np.arange(100, 400)
    (tmp_path / "a.txt").write_text("".join(f"{step * 0.033333:.3f}: 1, 2, 3, 4\n" for step in steps))
    assert np.array_equal(read_labels(tmp_path / "a.txt", SIZE).boxes["t_end_us"], steps * 33333)


def test_labels_that_drift_off_any_grid_are_moved_with_a_warning(tmp_path):
    (tmp_path / "a.txt").write_text("".join(f"{step / 30:.6f}: 1, 2, 3, 4\n" for step in range(300)))
    with pytest.warns(UserWarning, match="nearest window"):
        labels = read_labels(tmp_path / "a.txt", SIZE)
    assert np.array_equal(labels.boxes["t_end_us"], labels.window_offset_us + np.arange(300) * 33333)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("0.1: 1, 2, 3, 4\n0.2: 1, 2, 3\n0.3: 1, 2, 3, 4\n", "line 2 .* y2 is missing"),
        ("0.1, 7, 100, 200, 30, 40\n", "not corners"),
        ("33: 1, 2, 3, 4\n67: 1, 2, 3, 4\n100: 1, 2, 3, 4\n", "ambiguous"),
        ("nothing to see\n", "no line"),
    ],
)
def test_doubtful_labels_are_refused_with_the_reason(tmp_path, text, reason):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(ValueError, match=reason):
        read_labels(tmp_path / "a.txt", SIZE)


def test_a_guessed_code_page_is_reported(tmp_path):
    (tmp_path / "a.txt").write_text("0.1: 1, 2, 3, 4, 5, дрон\n", "cp1251")
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert len(read_labels(tmp_path / "a.txt", SIZE).boxes) == 1


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_one_decoder_serves_events_labels_and_parameters(tmp_path, encoding, newline):
    def saved(name, text):
        (tmp_path / name).write_text(text, encoding, newline=newline)
        return tmp_path / name

    assert read(saved("a.csv", "Café\nx,y,t (µs),p\n" + lines("{x},{y},{t},{p}")), SIZE) == EVENTS
    assert read_labels(saved("a.txt", "0.1: 1, 2, 3, 4, 5, vélo\n"), SIZE).boxes["class_name"] == ["vélo"]
    assert load_params(saved("a.yaml", "# µs\nspef:\n  window_us: 5000\n")).spef.window_us == 5000


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("spef:\n  alpha: 0,5\n", "decimal point"),
        ("spef:\n  alpha: 0.5\nspef:\n  seed: 1\n", "'spef' .* line 3"),
    ],
)
def test_doubtful_parameters_are_refused_with_the_reason(tmp_path, text, reason):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(ValueError, match=reason):
        load_params(tmp_path / "a.yaml")
