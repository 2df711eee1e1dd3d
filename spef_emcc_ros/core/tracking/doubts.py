"""Why a track is not published. `Track.doubt` is one of these, or 0."""

FLICKERS, FEW_PIXELS, NOT_AN_OBJECT, IN_CLUTTER, IN_A_WAKE, MAY_BE_A_PART = range(1, 7)

# In words, with the parameter that decides it.
DOUBTS = {
    FLICKERS: ("it flickers as a lamp does", "emcc.max_flicker"),
    FEW_PIXELS: ("too few pixels fire", "emcc.half_score_evidence"),
    NOT_AN_OBJECT: ("it has not moved as one object", "tracker.travel_weight"),
    IN_CLUTTER: ("it lies in clutter", "emcc.min_score"),
    IN_A_WAKE: ("it lies in the wake of a stronger object", "tracker.enabled"),
    MAY_BE_A_PART: ("it may be a part of a larger object beside it", "tracker.enabled"),
}
