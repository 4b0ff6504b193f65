"""The OpenFAST reference runs at sea, and how to repeat each on the reduced model. The tests use this too."""

import math
import re
from functools import cache
from typing import NamedTuple

from benchmarks.reference_runs import SHARED, reference_wind, rosco_library
from bladed_dll import DisconLibrary
from cosim.control import Controller, nrel5mw
from cosim.fatigue import damage_equivalent_load
from cosim.plants import ReducedPlant, Start
from cosim.results import read_outb
from cosim.signals import DEGREE, RPM
from cosim.study.case.turbine_overrides import with_overrides
from cosim.turbine import load_turbine
from cosim.waves import read_elevation

REFERENCE = SHARED / "reference" / "offshore"
WOHLER = {"RootMyb1": 10, "TwrBsMyt": 4, "TwrBsMxt": 4, "ReactMYss": 4, "ReactMXss": 4, "FairTen1": 3}
MOTIONS = ("PtfmSurge", "PtfmHeave", "PtfmPitch", "RotSpeed")
LEAST_PITCH_MOTION = 0.1  # deg, as a standard deviation


class OffshoreRun(NamedTuple):
    deck: str
    wind: str
    sea: str
    heading_deg: float
    rpm: float
    pitch_deg: float
    gains: tuple[float, ...] | None = None  # of `nrel5mw`; None for ROSCO with the deck's parameters
    settled: float = 100.0  # s, from which results are compared


FIXED = {
    "15mono-09": OffshoreRun("iea15/monopile/monopile", "big09", "sea2", 0, 6.3, 0),
    "15mono-19": OffshoreRun("iea15/monopile/monopile", "big19", "sea4", 30, 7.56, 16.5),
    "jacket-12": OffshoreRun("nrel5mw-offshore/jacket/jacket", "../wind/ntm12", "sea4", 0, 12.1, 3.8, (), 60),
}
FLOATING = {
    "15semi-09": OffshoreRun("iea15/semi/semi", "big09", "sea2", 0, 6.3, 0),
    "15semi-13": OffshoreRun("iea15/semi/semi", "big13", "sea8", 0, 7.56, 8),
    "15semi-19": OffshoreRun("iea15/semi/semi", "big19", "sea4", 30, 7.56, 16.5),
    "spar-16": OffshoreRun(
        "nrel5mw-offshore/spar/spar", "../wind/ntm16", "sea4", 0, 12.1, 12.1, (0.006275604, 0.0008965149)
    ),
    "tlp-16": OffshoreRun("nrel5mw-offshore/tlp/tlp", "../wind/ntm16", "sea4", 30, 12.1, 12.1, ()),
}
BEAMDYN_DECK = "iea15/monopile/monopile-beamdyn"
#: BeamDyn's blades, the polar form of BEM, and the state-space model of dynamic stall.
LARGE_ROTORS = {
    "15beam-09": OffshoreRun(BEAMDYN_DECK, "big09", "sea2", 0, 6.3, 0, settled=60),
    "22semi-13": OffshoreRun("iea22/semi/semi", "big13", "sea4", 0, 7.06, 9),
    "15semi-19-ua4": FLOATING["15semi-19"],
}
#: In OpenFAST, the first has a limit cycle of the pitch loop, and the second a growing vibration of the blades.
UNSTABLE = {
    "15beam-13": OffshoreRun(BEAMDYN_DECK, "big13", "sea4", 30, 7.56, 6, settled=60),
    "15beam-19": OffshoreRun(BEAMDYN_DECK, "big19", "sea4", 30, 7.56, 15, settled=60),
}
RUNS = FIXED | FLOATING | LARGE_ROTORS | UNSTABLE
WITH_ELASTODYN = [name for name, run in RUNS.items() if run.deck != BEAMDYN_DECK]
FURTHER_CHANNELS = ("RootMzb1", "TwrBsFxt", "TipClrnc1")


@cache
def turbine_of(deck):
    return load_turbine(SHARED / "decks" / f"{deck}.fst")


def without_drift(turbine):
    """Return a turbine without its difference-frequency loads."""
    body = turbine.offshore.potential_flow.model_copy(update={"drift": None})
    return turbine.model_copy(update={"offshore": turbine.offshore.model_copy(update={"potential_flow": body})})


def controller_of(run):
    if run.gains is None:
        return Controller(DisconLibrary(rosco_library(), next((SHARED / "decks" / run.deck).parent.glob("*DISCON.IN"))))
    return Controller(nrel5mw().tuned(**dict(zip(("proportional_gain", "integral_gain"), run.gains, strict=False))))


def scenario(run):
    """Return a run's wind, and the plant's keywords for its start and its sea."""
    waves = read_elevation(REFERENCE / f"{run.sea}.Elev", heading=run.heading_deg * DEGREE)
    start = Start(run.rpm * RPM, run.pitch_deg * DEGREE)
    return reference_wind(REFERENCE / f"{run.wind}.bts"), {"start": start, "waves": waves}


def reference(name):
    return read_outb(REFERENCE / f"{name}.outb")


def turbine_for(name):
    """Return a run's turbine, with the changes that the reference made to its deck."""
    turbine = turbine_of(RUNS[name].deck)
    if name.startswith("15semi-19"):  # the deck's second-order data cover only the heading 0
        turbine = without_drift(turbine)
    if name.endswith("ua4"):
        turbine = with_overrides(turbine, {"aerodynamics.dynamic_stall_model": "state_space"})
    return turbine


@cache
def repeat(name, time_step=0.025):
    """Return our result and OpenFAST's, both without the start."""
    run, theirs, turbine = RUNS[name], reference(name), turbine_for(name)
    wind, options = scenario(run)
    plant = ReducedPlant(turbine, time_step=time_step, channels=FURTHER_CHANNELS)
    ours = plant.run(wind, controller_of(run), duration=theirs.duration, **options)
    return ours.since(run.settled), theirs.since(run.settled)


def channel(result, name):
    """Return a channel of either program, or None. MAP++ and BeamDyn have their own names; BeamDyn's unit is N m."""
    if re.fullmatch(r"RootM.b\d", name) and (beamdyn := f"B{name[-1]}{name[:6]}r") in result.units:
        return 1e-3 * result[beamdyn]
    known = {own.lower(): own for own in result.units}
    found = known.get(name.lower()) or known.get(re.sub(r"FairTen(\d+)", r"t[\1]", name))
    return result[found] if found else None


def errors(ours, theirs, wohler=WOHLER, motions=MOTIONS):
    """Return the errors, in per cent, of the DELs, of the standard deviations of the motions, and of the mean power."""
    ratios = {
        name: damage_equivalent_load(ours[name], exponent, ours.duration)
        / damage_equivalent_load(channel(theirs, name), exponent, theirs.duration)
        for name, exponent in wohler.items()
        if name in ours.units
    }
    ratios |= {name: ours[name].std() / theirs[name].std() for name in motions}
    ratios["GenPwr"] = ours["GenPwr"].mean() / theirs["GenPwr"].mean()
    return {name: 100 * (float(ratio) - 1) for name, ratio in ratios.items()}


def rotor_errors(name):
    """Return the `errors` of a run's blade loads and its pitch. A pitch that hardly moves has the error NaN."""
    ours, theirs = repeat(name)
    wohler = {"RootMyb1": 10, "RootMxb1": 10, "RootMzb1": 10, "TwrBsMyt": 4}
    motions = ("RotSpeed", "BldPitch1") if theirs["BldPitch1"].std() > LEAST_PITCH_MOTION else ("RotSpeed",)
    found = errors(ours, theirs, wohler, motions)
    return {name: found.get(name, math.nan) for name in (*wohler, "RotSpeed", "BldPitch1", "GenPwr")}


def further_errors(name):
    """Return the errors of two further channels' DELs in per cent, and that of the least tip clearance in metres."""
    ours, theirs = repeat(name)
    found = errors(ours, theirs, {"RootMzb1": 10, "TwrBsFxt": 4}, ())
    del found["GenPwr"]
    return found | {"TipClrnc1": float(ours["TipClrnc1"].min() - theirs["TipClrnc1"].min())}
