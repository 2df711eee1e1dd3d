"""The fitted constants of our method, in one table. Gains are for a step of one beat.

Users set parameters (`params.py`), and never these. `test/yardstick` searches them, and switches each rule
off to show what it earns: for that, kernels get them as an argument.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.records import floats, record_type


class Constant(NamedTuple):
    value: float
    off: float | None  # the value that switches its rule off, if there is one
    reason: str


TABLE = {
    # Terms of the log odds that the camera moves
    "scene_spread": Constant(7, 0, "the patches that bear the fit out lie all over the view"),
    "scene_sides": Constant(7, 0, "they reach the two sides of it that they reach least"),
    "scene_rigidity": Constant(1.2, 0, "power of their share of its texture: little of water fits"),
    "scene_misfit": Constant(10, 0, "the share of the view whose texture does not fit: a near body bends"),
    "scene_density": Constant(10, 0, "near objects fire more than a scene"),
    "scene_mixing": Constant(12, 0, "what flutters or flickers fires both ways at one place"),
    "scene_base": Constant(0.2, None, "with none of these"),
    "state_stickiness": Constant(0.56, 0, "for staying as it is"),
    "state_inertia": Constant(8.2, None, "the most that their sum reaches"),
    "least_scene_speed": Constant(1.8, None, "across its edges, in squares a second"),
    "tremble_swing": Constant(0.2, 9, "with echoes this strong, the scene goes nowhere"),
    "tremble_speed": Constant(15, None, "unless it is this fast, in squares a second: stripes echo in a pan"),
    "tremble_density": Constant(0.4, None, "or fires this densely, and so has few echoes to tell apart"),
    "shake_doubt": Constant(
        4, 100, "for a scene that stays in place, instead of those of density and mixing"
    ),
    "least_shake_density": Constant(0.3, 0, "it fires more than the clutter map can learn"),
    "least_shake_mixing": Constant(0.7, None, "its edges fire both ways"),
    "least_shake_agreement": Constant(0.4, 0.001, "but at any instant one way, each its own"),
    "shake_speed": Constant(
        2, 0, "added to the scene's then, in squares an exposure: its strokes cancel out"
    ),
    # Parallax
    "least_travel": Constant(0.12, 1e9, "the view's growth in a second; less may be an error of the fit"),
    "ground_drift": Constant(0.7, 0, "times its shear and stretch, travel moves the centre of the view"),
    # A block's signs of moving otherwise than the scene
    "mismatch_weight": Constant(1.4, 0, "another whole step matches better"),
    "followed_weight": Constant(3, 0, "times that, for no step in the image: few match so by chance"),
    "followed_gain": Constant(0.05, 1e3, "with such a gain around it, its memory half stays in the image"),
    "surplus_weight": Constant(13, 0, "it has events that the still map does not foretell"),
    "creep_weight": Constant(0.47, 0, "its edges move a little otherwise"),
    "creep_tolerance": Constant(0.027, None, "the unit of that, in squares an exposure"),
    "creep_parallax": Constant(0.015, 0, "plus this share of the scene's step"),
    # Terms of the log odds that it is a mover's
    "mover_base": Constant(0.96, None, "with none of these"),
    "mover_share": Constant(3.4, 0, "power of the share of the texture around that has signs"),
    "mover_corner": Constant(1.4, 0, "its edges run two ways: parallax shows most on straight ones"),
    "mover_plainness": Constant(1, 0, "power of the scene's speed over its events around there"),
    "mover_inward": Constant(3.6, 0, "at the border, all is new"),
    "mover_scale": Constant(0.25, None, "the score of a nat"),
    "mover_half_signs": Constant(1.1, 0.001, "a block with these signs gets half of its score"),
    # SPEF
    "noise_tolerance": Constant(1.3, 1, "times its estimate, the noise is still no evidence"),
    "past_weight": Constant(0.3, 0, "of the last two beats in a cell's density"),
    "lasting_s": Constant(0.3, 1e-3, "time constant of the longest span"),
    "lasting_caution": Constant(0.7, None, "times the significance: a fading sum varies less than a count"),
    "lasting_tolerance": Constant(1.2, 1, "as `noise_tolerance`, in that span, whose estimate is steadier"),
    "lasting_wipe": Constant(0.1, 0, "each dense pixel around wipes out this share of it"),
    "own_cell_weight": Constant(
        16, 0, "of a cell against those around, so that noise beside an edge gains little"
    ),
    "least_echo": Constant(0.02, 1, "the view's correlation with an earlier beat, beyond what objects give"),
    "echo_weight": Constant(5, None, "power of the share around that is no echo: strokes reach new pixels"),
    "echo_object_pixels": Constant(36, 1e9, "with so many others around, echoes are an object's, by chance"),
    "mover_ratio": Constant(13, None, "the density over the noise that a mover's score of 1 stands for"),
    "least_mover_evidence": Constant(1, 0, "nats: a fainter cell beside a mover is noise or the scene"),
    "novelty_weight": Constant(6, 1e9, "times its novelty, that evidence counts: the rest is the scene's"),
    "most_novelty": Constant(1.5, None, "but at most so many times"),
    "sudden_pixels": Constant(4, 100, "of a cell, beyond the scene's: a mover that the fit has not seen yet"),
    "front_weight": Constant(3, 1, "of such a cell beside a mover"),
    # The pool
    "life_px": Constant(1.2, 0, "a slow object's pixels stay until it has moved this far"),
    "longest_life_s": Constant(0.1, None, "or for this long"),
    "life_fill": Constant(1.3, 100, "of its width squared: a dense one's go once as many new ones have come"),
    "smear": Constant(2, 0, "times its pixels' mean age, an object's trailing edge lags"),
    # Terms of the log of the reach, in pixels
    "link_base": Constant(0.3, None, "for two specks"),
    "link_small_length": Constant(0.26, None, "power of the smaller part's length"),
    "link_large_length": Constant(0.84, None, "power of the larger one's"),
    "link_pixels": Constant(0.29, None, "power of their pixels: with the lengths, about the mean free path"),
    "link_nested": Constant(2.6, 0, "one box lies inside the other"),
    "link_aligned": Constant(1, 0, "power of the share of the joint box that theirs fill"),
    "link_upright": Constant(0.4, 0, "an object's parts lie above each other, and objects beside each other"),
    "link_one_sided": Constant(1.8, 0, "a part with one polarity is not a whole object"),
    "link_whole": Constant(7.9, 0, "both are dense and balanced"),
    "whole_pixels": Constant(50, 1e9, "with so many, a part hands on half of that to what it is linked into"),
    "link_one_track": Constant(0.88, 0, "a track claims one of them"),
    "link_same_track": Constant(2.1, 0, "it claims both; half of this until it has been seen alone"),
    "link_two_speeds": Constant(10, 0, "two tracks claim them, which have met and move differently"),
    "link_abreast": Constant(2, 0, "or which were seen apart, and lie side by side"),
    "link_one_polarity": Constant(0.95, 0, "the sensor gives one polarity, and so half of the edges"),
    "link_patchy": Constant(2.5, 0, "power of a large mover's length: only patches of it stand out"),
    "patchy_share": Constant(0.2, None, "of a moving camera's view: a longer part is large"),
    "most_growth": Constant(6, 1e9, "times its area, an established box takes in what no track claims"),
    "cut_share": Constant(0.15, 1e9, "of a part's side: with so much flush across a gap, it was cut"),
    "same_speed_px_s": Constant(40, None, "a smaller difference may be chance"),
    "solitude_s": Constant(0.35, None, "alone for so long, a track is an object of its own"),
    "claim_margin_px": Constant(1.1, None, "around a predicted box"),
    "unseen_contrast": Constant(0.11, 0, "is granted where the sensor gives one polarity, and none can show"),
    "faint_tail": Constant(0.16, 0, "of a box's mean profile: a fainter tail is a shadow or a trail"),
    # Tracks
    "agility_px_s": Constant(6.1, None, "the change of velocity in a second, of anything"),
    "agility_speeds": Constant(1.6, 0, "and in its speeds, if it flies"),
    "agility_growth": Constant(0.3, None, "that of its speed towards the camera, in distances a second"),
    "first_speed_px_s": Constant(170, None, "the deviation of a new track's velocity"),
    "front_s": Constant(0.004, 1e9, "time constant with which it takes that of a front in full haste"),
    "shape_noise": Constant(1.5, 0, "of a change of size, as the deviation of the centre"),
    "first_shape_noise": Constant(0.25, 0, "likewise, and lasting: a new box that fills in has not moved"),
    "grow": Constant(0.35, 1, "gain of an edge that moves outwards"),
    "shrink": Constant(0.028, 1, "and inwards: parts that pause stay in the box"),
    "shrink_back": Constant(1, 0, "added to that, for the share of a side beyond its usual length"),
    "trust_in_fill": Constant(1.8, 0, "added to both, for the square of the box's fill"),
    "tentative_s": Constant(0.038, None, "an unconfirmed track outlasts a miss this long"),
    # Confirmation
    "prior_odds": Constant(2.2, None, "with ample evidence and a contrast of 1"),
    "staying_share": Constant(0.4, 1, "of the least odds, and of `foliage_contrast`, once published"),
    "trust_weight": Constant(3, 0, "of the squared trust: faint signs that last count as strong ones"),
    "trust_memory_s": Constant(1, None, "trust is the mean of the protection over this long"),
    "trust_evidence": Constant(300, 0, "with so many nats, a track that is not published earns half"),
    "evidence_memory_s": Constant(0.07, None, "time constant of the sum"),
    "silent_evidence": Constant(6, 0, "new nats a beat: a stray pixel or two are no sighting"),
    "scrap_share": Constant(0.2, 0, "with so few of its track's usual pixels, a cluster counts half"),
    "compact_weight": Constant(2.4, 0, "against the contrast"),
    "haste_weight": Constant(6, 0, "likewise, for the square of the box's fill"),
    "looming_units": Constant(4, 0, "of travel, for each deviation by which a box of one polarity grows"),
    "one_sided_doubt": Constant(3.5, 0, "nats off all signs, for having one polarity"),
    "travel_weight": Constant(0.1, 0, "likewise, for each unit"),
    "travel_memory_s": Constant(0.5, 1000, "so that a chance step does not count for ever"),
    "travel_unit_px": Constant(0.8, None, "the unit of travel is this"),
    "travel_unit_share": Constant(0.15, None, "plus this share of the length"),
    "consistency_gain": Constant(0.29, None, "of the mean overlap of prediction and measurement"),
    "consistency_weight": Constant(2.6, 0, "nats for an overlap of 1"),
    "density_weight": Constant(0.88, 0, "power of the density over the noise"),
    "clutter_weight": Constant(50, 1e-9, "of the clutter around, against a cluster's own density"),
    "mover_signs": Constant(0.046, None, "in place of the signs, while the camera moves"),
    "mover_caution": Constant(36, 1, "times the evidence is needed then"),
    "hot_spot_pixels": Constant(3, 0, "with so few, evidence counts half then: hot pixels may come in pairs"),
    "mover_travel_weight": Constant(0.21, 0, "likewise, for each unit of travel"),
    # The clutter map
    "clutter_memory_s": Constant(4.6, None, "its time constant"),
    "clutter_first_memory_s": Constant(1.7, None, "the same at the start"),
    "clutter_blocks": Constant(10, 0, "if only so many stir in all the view, it learns half as fast"),
    "lull_s": Constant(0.3, None, "clutter that has died down for so long hides little"),
    "lull_level": Constant(10, 1e9, "a neighbourhood needs so much of it to show a lull, summed over blocks"),
    "clutter_margin": Constant(1.6, 0, "times its level, a cell is still clutter"),
    "clutter_deviations": Constant(1.3, 0, "above the mean, lies that level"),
    "clutter_forgetting": Constant(1.1, 0, "under a protecting track, relative to learning"),
    "trusted_forgetting": Constant(6, 0, "times as fast again, for the squared trust"),
    "protection_level": Constant(0.0079, 100, "the contrast that halves the learning"),
    "protection_pixels": Constant(26, 0, "with so few, it counts half: a twig that sways has contrast too"),
    "lasting_weight": Constant(0.062, 0, "of the squared travel, against that contrast"),
    "hover_weight": Constant(2.3, 0, "of a rotor's signs, likewise"),
    "border_protection": Constant(0.12, 1, "times the contrast, at the image's border"),
    "foliage_contrast": Constant(0.12, 0, "so much of it protects nothing that is scattered, as leaves are"),
    "foliage_pixels": Constant(80, None, "with so many scattered ones, a cluster counts half as foliage"),
    "tuft_contrast": Constant(150, 0, "over its pixels, is chance too: 25 tiles times a tuft of 6 pixels"),
    # Diffuse activity
    "diffuse_share": Constant(0.15, None, "of the surroundings: so much of it counts half"),
    "diffuse_margin": Constant(2, 0, "times its density, a cell is still a part of it"),
}

CONSTANTS = np.array([tuple(c.value for c in TABLE.values())], record_type(floats(*TABLE)))


def constant(name: str) -> float:
    return float(CONSTANTS[name][0])
