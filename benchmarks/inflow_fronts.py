"""The Pareto fronts of `mpc` with and without the inflow state, in the gentle wind of Overgaard et al. (2014)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from cosim.design import mpc
from cosim.fatigue import damage_equivalent_load
from cosim.plants import ReducedPlant
from cosim.turbine import load_turbine
from cosim.wind import turbulent_wind

#: The thesis's table 20.6 with a power weight of 7, in our units. Its weight on the torque acts as one on the speed.
THESIS = {"power_weight": 12, "tower_weight": 0.17, "shaft_weight": 0.02}
SPEED_WEIGHTS, SEEDS = (0.01, 0.03, 0.07, 0.2, 0.4), (1, 2, 3, 4)


def measure(result):
    return (
        damage_equivalent_load(result["TwrBsMyt"], 4, result.duration),
        np.abs(result["GenPwr"] - 5000).mean(),
        np.abs(np.diff(result["BldPitch1"])).mean() / 0.025,
        result["RotSpeed"].std() / 0.121,
    )


if __name__ == "__main__":
    turbine = load_turbine("nrel5mw")
    plant, gentle = ReducedPlant(turbine), {"turbulence": 0.02, "shear": 0, "hub_height": 90, "size": 140}
    winds = [turbulent_wind(12, duration=360, seed=seed, **gentle) for seed in SEEDS]
    found = {}
    for state in (False, True):
        controllers = [mpc(turbine, dynamic_inflow=state, speed_weight=weight, **THESIS) for weight in SPEED_WEIGHTS]
        found[state] = np.array(
            [[measure(plant.run(w, c, duration=300, discard=60)) for w in winds] for c in controllers]
        )

    print("| `speed_weight` | Tower DEL | Power error | Pitch rate | Speed variation |\n|--:|--:|--:|--:|--:|")
    for weight, row in zip(SPEED_WEIGHTS, found[True].mean(axis=1) / found[False].mean(axis=1), strict=True):
        print(f"| {weight} | {' | '.join(f'{100 * (ratio - 1):+.0f}' for ratio in row)} |")
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    for axis, column, label in zip(axes, (1, 3), ("Mean power error, kW", "Rotor-speed variation, %"), strict=True):
        for state, name, colour in ((False, "quasi-steady", "C1"), (True, "dynamic inflow", "C0")):
            axis.plot(found[state][..., column], found[state][..., 0], color=colour, alpha=0.3, linewidth=0.8)
            axis.plot(*found[state].mean(axis=1)[:, [column, 0]].T, "o-", color=colour, label=name)
        axis.set(xlabel=label)
        axis.grid(alpha=0.3)
    axes[0].set(ylabel="Tower DEL, kN m")
    axes[1].legend(title="Mean, and each seed")
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "inflow-fronts.png", dpi=100)
