"""Repeat the first 20 s of each reference run at sea with ``plant: openfast``. It takes five minutes, with OpenFAST 5.

The tests use this too. Name some runs to repeat only those, and add a coupling such as ``relay`` to use that one.
"""

import sys
from typing import get_args

import numpy as np

from benchmarks.offshore_runs import RUNS, SHARED, channel, controller_of, reference, scenario, turbine_for
from openfast_bridge import OpenFastPlant
from openfast_bridge.plant import Coupling

SAMPLES_PER_REFERENCE_STEP = 2


def differences(name, duration=20, coupling="auto"):
    """Return the largest difference in each channel that the reference has, in per cent of its largest value there."""
    run, theirs = RUNS[name], reference(name)
    plant = OpenFastPlant(SHARED / "decks" / f"{run.deck}.fst", turbine=turbine_for(name), coupling=coupling)
    wind, options = scenario(run)
    ours, found = plant.run(wind, controller_of(run), duration=duration, **options), {}
    for shared in set(ours.units) - {"Azimuth"}:  # which jumps by a turn
        values, expected = ours[shared][::SAMPLES_PER_REFERENCE_STEP], channel(theirs, shared)
        if expected is not None and (scale := np.abs(expected[: 20 * 20 + 1]).max()):
            found[shared] = 100 * np.abs(values - expected[: len(values)]).max() / scale
    return found


def main():
    coupling = next((word for word in sys.argv[1:] if word in get_args(Coupling)), "auto")
    for name in [word for word in sys.argv[1:] if word != coupling] or RUNS:
        found = differences(name, coupling=coupling)
        worst = max(found, key=found.get)
        print(f"{name}: {len(found)} channels within {found[worst]:.2f} %, the worst being {worst}", flush=True)


if __name__ == "__main__":
    main()
