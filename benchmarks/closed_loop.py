"""The closed loop on one core, beside OpenFAST on the same deck and wind."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks.reference_runs import SHARED, deck, reference_wind
from benchmarks.timing import find_peer, seconds
from cosim.control import Controller, nrel5mw
from cosim.plants import ReducedPlant, Start
from cosim.signals import DEGREE, RPM
from cosim.turbine import load_turbine


def openfast_speed(program, duration=30):
    """The rotor is held at rated speed, so that no controller library is needed; that only flatters OpenFAST."""
    settings = {
        "nrel5mw.fst": {"TMax": duration, "CompServo": 0},
        "ElastoDyn.dat": {"GenDOF": False, "YawDOF": False},
        "InflowWind.dat": {"WindType": 3, "FileName_BTS": f'"{SHARED.resolve()}/reference/wind/ntm12.bts"'},
    }
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(deck("nrel5mw").parent / "Airfoils", Path(folder) / "Airfoils")
        for source in filter(Path.is_file, deck("nrel5mw").parent.iterdir()):
            text = source.read_text()
            for key, value in settings.get(source.name, {}).items():
                text = re.sub(rf"(?m)^\s*\S+(?=\s+{key}\s)", str(value), text)
            (Path(folder) / source.name).write_text(text)
        return duration / seconds(
            lambda: subprocess.run([program, "nrel5mw.fst"], cwd=folder, check=True, capture_output=True), 1
        )


def main():
    turbine, wind, controller = load_turbine(deck("nrel5mw")), reference_wind("ntm12.bts"), Controller(nrel5mw())
    start = Start(12.1 * RPM, 3.8 * DEGREE)
    peer = (program := find_peer("openfast")) and openfast_speed(program)
    if peer:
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
