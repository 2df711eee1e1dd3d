"""python -m yardstick [SET ...]: scores the sets, and fails if a mean is worse than the committed table's."""

import argparse
import fnmatch
from concurrent.futures import ProcessPoolExecutor

from spef_emcc_ros import load_preset
from spef_emcc_ros.settings.parameter_files import parse_assignment
from yardstick.scenes import make_scenes
from yardstick.sets import all_sets, means, measure
from yardstick.table import PATH, is_worse, read_table, write_table


def main():
    parser = argparse.ArgumentParser(prog="yardstick", description=__doc__)
    parser.add_argument("sets", nargs="*", default=["*"], help="names or patterns, such as 'real_*'")
    parser.add_argument("--preset", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", dest="settings")
    parser.add_argument("--scenes", action="store_true", help="give each scene's figures too")
    parser.add_argument("--write", action="store_true", help="make these figures the table's")
    args = parser.parse_args()
    make_scenes()
    sets = {k: jobs for k, jobs in all_sets().items() if any(fnmatch.fnmatch(k, p) for p in args.sets)}
    if not sets:
        parser.error(f"no such set; there are: {'; '.join(all_sets())}")
    params = load_preset(args.preset).updated(dict(map(parse_assignment, args.settings)))
    with ProcessPoolExecutor() as pool:
        measured = measure(sets, params, pool.map)
    table, now, failures = read_table() if PATH.exists() else {}, means(measured), 0
    for (name, figure), value in now.items():
        committed = table.get((name, figure), float("nan"))
        failures += (fails := is_worse(figure, value, committed))
        print(f"{name:26} {figure:20} {value:6.3f}  table {committed:6.3f}{'  WORSE' * fails}")
        for scene, own in measured[name].items() if args.scenes and len(measured[name]) > 1 else ():
            if figure in own:
                print(f"    {scene:40} {own[figure]:6.3f}")
    if args.write:
        write_table(table | now)
    return int(failures > 0 and not args.write)


if __name__ == "__main__":
    raise SystemExit(main())
