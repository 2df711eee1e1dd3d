"""HOTA and IDF1, computed by TrackEval."""

import numpy as np
from trackeval.metrics import HOTA, Identity

from spef_emcc_ros.core.boxes import as_xywh, iou_matrix


def hota_and_idf1(labels, results):
    """Objects at rest fire no events: they are not asked for, but must have their old id afterwards."""
    true_ids, found_ids, overlaps = [], [], []
    for result in results:
        truth = labels.ending_at(result.t_end_us)
        truth = truth[~truth["ignore"]]
        true_ids.append(truth["track_id"])
        found_ids.append(np.array([box.track_id for box in result.boxes], int))
        overlaps.append(iou_matrix(np.column_stack([truth[name] for name in "xywh"]), as_xywh(result.boxes)))
    data = {"similarity_scores": overlaps}
    for side, ids in (("gt", true_ids), ("tracker", found_ids)):
        distinct = np.unique(np.concatenate(ids))
        data[f"{side}_ids"] = [np.searchsorted(distinct, window) for window in ids]
        data[f"num_{side}_ids"], data[f"num_{side}_dets"] = len(distinct), sum(map(len, ids))
    identity = Identity({"THRESHOLD": 0.5, "PRINT_CONFIG": False}).eval_sequence(data)
    return float(HOTA().eval_sequence(data)["HOTA"].mean()), float(identity["IDF1"])
