"""The paragraphs that end a command's `--help`: its method, its limits and the fields of its output."""

from __future__ import annotations

import argparse
import textwrap

_CLUSTER = """For --scheduler tcp://HOST:8786 (the extra dask), each worker needs this package, and the data
at the same absolute path. Give workers --nthreads 1, or their memory figures mix."""

_NOTES = {
    "info": """It prints format, topic, width, height, events, on_events, t_first_us, t_last_us, duration_s
and events_per_s; with labels also dataset, labels (the number of boxes), window_us and window_offset_us. In
JSON, what does not apply is null.

--check judges each second by itself, and names what three of them show, or a third of a short recording. In
JSON, `faults` maps each kind to its text, and is null under 40 ms or 1000 events. The kinds:

polarity: ON or OFF events are under 0.2% of all.

hot_pixels: lone pixels over 100 Hz make 2000 events a second, and these are 5% of all or 0.1 Hz a pixel of
the sensor.

hot_lines: a row or a column fires all along, all the time, 10 Hz a pixel over twice its surroundings.

flicker: events that follow 100 or 120 Hz reach 2 Hz a pixel of the sensor, or 0.5 Hz if they are 60% of all.

saturation: the readout stalls for 5% of the time, loses whole rows at busy moments, or holds the rate at a
limit.

noise: a quarter of the view has over 2 Hz a pixel of events that form no edges.""",
    "count": """An object crosses only between a line's two ends. While its box stays on a zone's edge, a
further entry or exit waits. --json gives left_to_right and right_to_left for each of `lines`, and entries,
exits, inside and mean_time_inside_s (of those that have left) for each of `zones`.""",
    "convert": """In a bag, /ground_truth has one message a window, stamped with its end: `id` is the track,
`class_id` the class, and a score of 0 marks a box that the dataset ignores. The nodes' detections of a
replay carry the same stamps.

Of a folder, each recording becomes a bag at the same place under OUT. Existing bags are kept. One that
fails is reported and the rest go on, with exit status 1. Dots in a name become underscores, and the suffix
stays where it tells two recordings apart. Text and .npy files are taken only if they are called `events`.

--overwrite replaces no folder that holds anything but one bag with its metadata.yaml.""",
    "demo": """It runs player_node and detector_node in a private domain on this machine, prints a sample of
what a third process receives, scores it against any labels, and saves debug_image. Without ROS, the detector
runs in this process.""",
    "evaluate": f"""Each window ends at a label's time, and is as long as the step between labels. For sparse
labels, --set spef.window_us= takes a length that divides that step, and only labelled windows are scored.
--only-labelled matches FRED's own loader. --size-filter keeps, of truth and detections alike, boxes after
0.5 s with a diagonal of 60 px and sides of 20 px or more. Splits are read from file and folder names, else
from FRED's list of test sequences.

A method in --compare takes its other values from --preset and --params; --set applies to all runs.

precision, recall, f1, tp, fp and fn follow the dataset's protocol; a ratio with nothing to divide by is 0.
mean_iou is over the matches, or null. f1_iou50 and ap50 are at IoU 0.5; AP is COCO's 101-point one, with no
cap on detections. latency_mean_ms and latency_p99_ms are one thread's processor time from a window's events
to its boxes, without reading and decoding. peak_memory_mb is the rise of resident memory in a sequence,
reading included (pooled: the largest; null off Linux). kept is the fraction of events that SPEF passed.

`pooled` sums all counts before dividing. `averaged` is the mean over the sequences that have something to
find. The paper seems to average, since its F1 is not the harmonic mean of its precision and recall.

--out gets results.md, each run's parameter file, and results.json, which --json prints; no file there is
replaced. Its keys are format_version (1; fields may be added, and a change of meaning raises it), the first
run's pooled figures, runs.NAME (pooled, averaged, sequences.NAME, parameters), sequences.NAME (dataset,
window grid, protocol) and failed.NAME. With several runs, profiles.png shows for each metric the share of
sequences on which a run is within a factor of the best.

{_CLUSTER}""",
    "tune": """The composite objective is (P + R + mean IoU + lambda F) x min(1, 1.3 (TP + 1) / FP), pooled at
IoU 0.5. We read F as the share of labelled windows with a match. The paper swept lambda from 0.01 to 0.5,
and used 1000 trials. The objective f1 is pooled under the dataset's protocol; EV-UAV's is blind to a box's
size, so add --set emcc.box_margin_px=0 there.

--space paper has the paper's ranges for the method and the box stage: eTraM's on eTraM, else FRED's. wide
covers every stage that the start runs, SPEF and the tracker included. none leaves only --range. With
--every, SPEF still sees all windows; it cannot be used with the tracker.

One seed gives the same trials, with any --jobs and across interruptions. To spread a study over machines,
run the same command on each with one --storage, such as a PostgreSQL URL (install its driver). Trials then
depend on timing, and may overshoot --trials. Sharing is tested through SQLite on one machine.

An --out that the study did not write, or that you have edited, is refused. So is a command with another
start, other ranges or other labels. In a new release, a study keeps its start values and ranges, takes the
preset's values for new parameters, and stops searching retired ones. If the detector's code has changed,
the start and the best trial are scored again; unless both agree, the old scores only guide the search.

TMPDIR must hold all sequences at once, at 13 bytes an event.""",
    "ablate": f"""`parameters` takes the values of the paper's table, and adds smoothing and the two readings
of top-k. spef.alpha=1.0 scores 0, since the paper's update rule then never raises the correlation above its
initial 0; the paper reports an unchanged F1.

`acceptance` compares random acceptance with fixed thresholds of 0.4 to 0.8. acceptance/SEQUENCE.csv and .png
hold the fraction accepted in each window and, for the paper's gate, the mean probability (equation 6).
The JSON is that of evaluate, without the top-level figures.

{_CLUSTER}""",
    "mesr": f"""raw and filtered are the mean event structural ratio over runs of 30,000 events, before and
after SPEF; null without a whole run. Read them beside kept, the fraction of events kept. scored_raw and
scored_filtered count the files in each mean. rivals.FILTER has the same for dv-processing's three denoisers
at their defaults, if it is installed. Where events carry labels, separation.FILTER has signal_kept and
noise_removed.

`sequences` has each file's figures. `groups` averages E-MLB's tree (D-END/nd04, N-END, ...) by day or night
and by ND level, with nd00 taken as ND1. `parameters` and `failed` hold the values used and the files left
out.

{_CLUSTER}""",
    "bench-live": """It publishes evt3 at 1,000 messages a second, best effort, to a detector_node in another
process, and to a bare rclpy node that only answers. A load is sustained if nothing is lost or shed and no
queue is left.

dense repeats the recording with a shift of a pixel or, without one, simulates edges at 25 Mev/s. objects is
300 simulated objects in noise. noise puts a quarter of the events on six objects, and spreads the rest;
little of it is kept, so high rates flatter the node.

--soak has a burst of two seconds in every ten. For each it prints the worst delay, the time until delays are
back under 50 ms, and the node's memory. If bursts_that_overloaded is 0, try --rates 5 400.""",
    "build-messages": """It uses ROS's own rosidl tools, needs a C++ compiler and Python's headers, and
refuses to touch a real ROS installation. demo and bench-live run it by themselves.""",
}


def add_notes(parser: argparse.ArgumentParser, command: str) -> None:
    """Wrapped here, since argparse would join the paragraphs into one."""
    if command in _NOTES:
        paragraphs = filter(None, (parser.epilog, *_NOTES[command].split("\n\n")))
        parser.epilog = "\n\n".join(textwrap.fill(text, 78, break_on_hyphens=False) for text in paragraphs)
        parser.formatter_class = argparse.RawDescriptionHelpFormatter
