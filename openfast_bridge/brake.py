"""Staging the shaft brake, which ElastoDyn has only with loose coupling and a multistep integrator."""

from collections.abc import Mapping

from cosim.processes.run_output import add_note
from cosim.turbine import Turbine
from openfast_bridge.deck.files import DeckFiles
from openfast_bridge.importer.servodyn import BRAKE_KEYS, FROM_LIBRARY
from openfast_bridge.patching import Patch

_LOOSE_COUPLING = 1  # value of ModCoupling
_RUNGE_KUTTA, _ADAMS_BASHFORTH_MOULTON = 1, 3  # values of ElastoDyn's Method
#: The longest DT [s] after a change to loose coupling, which is explicit: with ElastoDyn's blades, and with BeamDyn's.
_LOOSE_STEP, _LOOSE_BEAMDYN_STEP = 0.005, 0.0005
_JACOBIAN_INTERVAL = 1.0  # s, for DT_UJac; without updates, loose coupling fails to converge once a floater pitches


def can_brake(deck: DeckFiles) -> bool:
    """Return whether a deck can have a brake without a change of its solver."""
    is_loose = deck.main.integer("ModCoupling", _LOOSE_COUPLING) == _LOOSE_COUPLING
    return is_loose and deck.module("EDFile").integer("Method") != _RUNGE_KUTTA


def set_brake(main: Patch, modules: Mapping[str, Patch], turbine: Turbine, *, brakes: bool) -> float:
    """Give the brake to the controller library if it `brakes`, and return the longest DT [s] that the run can take."""
    servodyn, elastodyn, step = modules["ServoFile"], modules["EDFile"], main.file.number("DT")
    servodyn.set("HSSBrMode", FROM_LIBRARY if brakes else 0)
    servodyn.set_all({key: getattr(turbine.drivetrain, field) for field, key in BRAKE_KEYS.items()})
    if brakes and elastodyn.file.integer("Method") == _RUNGE_KUTTA:
        elastodyn.set("Method", _ADAMS_BASHFORTH_MOULTON)
        step /= 2
        add_note(f"For the shaft brake, ElastoDyn runs with Method = 3, and with a DT of at most {step:g} s.")
    if brakes and main.file.integer("ModCoupling", _LOOSE_COUPLING) != _LOOSE_COUPLING:
        step = min(step, _LOOSE_BEAMDYN_STEP if turbine.blade_sections else _LOOSE_STEP)
        main.set_all({"ModCoupling": _LOOSE_COUPLING, "DT_UJac": _JACOBIAN_INTERVAL})
        add_note(f"For the shaft brake, OpenFAST runs with ModCoupling = 1, and with a DT of at most {step:g} s.")
    return step
