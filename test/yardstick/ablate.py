"""python -m yardstick.ablate [NAME ...]: gives the change of the scores with each rule switched off."""

import multiprocessing
import sys
import warnings

from spef_emcc_ros.core.constants import CONSTANTS, TABLE
from yardstick import fit
from yardstick.clips import WEIGHTS, fitting_clips
from yardstick.scenes import make_scenes


def scores_without(name):
    values = {own: constant.value for own, constant in TABLE.items()} | {name: TABLE[name].off}
    if name in fit.OF_THE_GATE:
        for own, value in values.items():
            CONSTANTS[own] = value
        fit.CLIPS.update(fitting_clips(fit.PARAMS, WEIGHTS))
    return fit.scores_of(values)


def main():
    warnings.simplefilter("ignore")
    make_scenes()
    names = sys.argv[1:] or [name for name, constant in TABLE.items() if constant.off is not None]
    fit.CLIPS.update(fitting_clips(fit.PARAMS, WEIGHTS))
    usual = fit.scores_of({})
    print(f"{'':22}", *(f"{kind:>9}" for kind in usual))
    print(f"{'all rules':22}", *(f"{score:9.3f}" for score in usual.values()))
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for name, scores in zip(names, pool.imap(scores_without, names), strict=True):
            print(f"{name:22}", *(f"{scores[kind] - usual[kind]:+9.3f}" for kind in usual), flush=True)


if __name__ == "__main__":
    main()
