"""The winds of a case: one condition for each run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.files.disk import resolve
from cosim.files.document import Document
from cosim.signals import DEGREE
from cosim.study.schema import MAX_RUNS, CaseFile, Grid, LoadCase, WindChoice
from cosim.turbine import Turbine
from cosim.turbine.description import Operation
from cosim.wind import FullField, Wind, read_wind, steady_wind, turbulent_wind
from cosim.wind.turbulence import check_field


@dataclass(frozen=True)
class Condition:
    name: str
    wind: Callable[[], Wind]
    wind_speed: float | None  # m/s, nominal
    seed: int | None = None
    yaw_deg: float = 0.0
    dlc: str | None = None


def operating_range(turbine: Turbine) -> tuple[float, float]:
    """Return the cut-in and cut-out wind speeds [m/s], which are the usual ones if the turbine does not say."""
    operation = turbine.operation or Operation(rated_power=1, rated_rotor_speed=1)
    return operation.cut_in, operation.cut_out


def list_conditions(document: Document, file: CaseFile, turbine: Turbine) -> list[Condition]:
    """Return the conditions, checked as far as is possible without generating their winds."""
    if file.wind:
        return [_single(document, file, file.wind, turbine)]
    conditions: dict[str, Condition] = {}
    for index, load_case in enumerate(file.load_cases or ()):
        with document.blame("load_cases", index, "speeds"):
            speeds = _production_speeds(load_case, turbine)
        with document.blame("load_cases", index):
            if (count := len(conditions) + len(speeds) * len(load_case.seeds) * len(load_case.yaw_deg)) > MAX_RUNS:
                raise InputError(f"this makes {count:,} runs, and at most {MAX_RUNS:,} are allowed. Split the case.")
            field = _field(load_case, file, turbine)
            for speed, yaw, seed in product(speeds, load_case.yaw_deg, load_case.seeds):
                # The leading zero makes the files sort by speed.
                parts = (
                    f"dlc{load_case.dlc}",
                    f"wind{'0' * (speed < 10)}{speed:g}",
                    yaw and f"yaw{yaw:+g}",
                    f"seed{seed}",
                )
                name = "_".join(part for part in parts if part)
                if name in conditions:
                    raise InputError(f"an earlier load case already has the run {name}. Remove one of them.")
                # Each speed and direction has turbulence of its own, whatever else the case lists.
                entropy = seed, round(1000 * speed), round(1000 * (yaw % 360))
                wind = partial(turbulent_wind, speed, seed=entropy, yaw=yaw * DEGREE, **field)
                conditions[name] = Condition(name, wind, speed, seed, yaw, load_case.dlc)
    return list(conditions.values())


def _production_speeds(load_case: LoadCase, turbine: Turbine) -> tuple[float, ...]:
    cut_in, cut_out = operating_range(turbine)
    speeds = load_case.speeds or tuple(np.arange(min(cut_in + 1, cut_out), cut_out + 1e-9, 2).tolist())
    for speed in speeds:
        if not cut_in <= speed <= cut_out:
            raise InputError(
                f"DLC {load_case.dlc} asks for {speed:g} m/s, but {turbine.name} produces only from {cut_in:g} to "
                f"{cut_out:g} m/s. Remove that speed, or change cut_in or cut_out under 'operation'."
            )
    return speeds


def _single(document: Document, file: CaseFile, choice: WindChoice, turbine: Turbine) -> Condition:
    if choice.file is not None:
        path = resolve(document.path.parent, choice.file)
        with document.blame("wind", "file"):
            wind = read_wind(
                path,
                reference_height=choice.reference_height or round(turbine.hub_height, 3),
                reference_length=choice.reference_length or 2 * turbine.rotor.tip_radius,
            )
        return Condition(path.stem, lambda: wind, wind.mean_speed if isinstance(wind, FullField) else None)

    yaw = choice.yaw_deg or 0.0
    flow: dict[str, Any] = {
        "shear": file.site.shear if choice.shear is None else choice.shear,
        "upflow": (file.site.upflow_deg if choice.upflow_deg is None else choice.upflow_deg) * DEGREE,
        "yaw": yaw * DEGREE,
    }
    if (given := choice.turbulent) is None:
        speed = choice.steady or 0.0
        return Condition(
            f"steady{speed:g}", partial(steady_wind, speed, hub_height=turbine.hub_height, **flow), speed, None, yaw
        )
    with document.blame("wind", "turbulent"):
        field = _field(given, file, turbine) | flow
    if given.turbulence is not None:
        field["turbulence"] = given.turbulence
    generate = partial(turbulent_wind, given.speed, seed=given.seed, **field)
    return Condition(f"turbulent{given.speed:g}_seed{given.seed}", generate, given.speed, given.seed, yaw)


def _field(grid: Grid, file: CaseFile, turbine: Turbine) -> dict[str, Any]:
    """Return the generator's arguments, but for speed, seed and direction."""
    radius, hub_height = turbine.rotor.tip_radius, round(turbine.hub_height, 3)
    size = grid.size or math.floor(200 * min(1.1 * radius, (radius + hub_height) / 2)) / 100
    if size < 2 * radius + 0.002:
        raise InputError(f"a grid of {size:g} m does not cover the rotor's {2 * radius:g} m. Give a larger size.")
    shape: dict[str, Any] = {
        "hub_height": hub_height,
        "size": size,
        "duration": file.discard + file.duration,
        "grid": grid.grid,
        "step": grid.step,
    }
    check_field(speed=1, **shape)
    site = file.site
    flow = {"turbulence": site.turbulence, "shear": site.shear, "upflow": site.upflow_deg * DEGREE}
    return shape | flow | {"spectrum": grid.spectrum, "rescale": grid.rescale}
