"""The closed loop on one core, beside OpenFAST on the same deck and wind."""

from benchmarks.reference_runs import deck, reference_wind
from benchmarks.timing import find_peer, seconds
from cosim.control import Controller, nrel5mw
from cosim.plants import ReducedPlant, Start
from cosim.signals import DEGREE, RPM
from cosim.turbine import load_turbine
from openfast_bridge import OpenFastPlant


def main():
    turbine, wind, controller = load_turbine(deck("nrel5mw")), reference_wind("ntm12.bts"), Controller(nrel5mw())
    start = Start(12.1 * RPM, 3.8 * DEGREE)
    peer = None
    if find_peer("openfast"):
        openfast = OpenFastPlant(deck("nrel5mw"))
        openfast.check(wind, controller, duration=60, start=start)
        peer = 60 / seconds(lambda: openfast.run(wind, controller, duration=60, start=start), 1)
        print(f"OpenFAST: {peer:.2f} times real time")
    for step in (0.025, 0.05):
        plant = ReducedPlant(turbine, time_step=step)
        speed = 660 / seconds(lambda plant=plant: plant.run(wind, controller, duration=660, start=start), 21)
        print(
            f"Reduced model, {step} s: {speed:,.0f} times real time"
            + (f", {speed / peer:,.0f} times OpenFAST" if peer else "")
        )


if __name__ == "__main__":
    main()
