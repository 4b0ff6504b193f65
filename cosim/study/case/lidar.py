"""The `lidar` key of a case."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from cosim.control.lidar.sensor import LidarSensor, Scan, continuous_wave_scan, lidar_sensor, pulsed_scan
from cosim.files.schema import AnyCase, NonNegative, Number, Positive, Section, problem
from cosim.signals import DEGREE, MAX_LIDAR_POINTS
from cosim.study.case.field_types import as_list
from cosim.turbine import Turbine
from cosim.wind import Wind

#: The defaults of each type: beams, the distances in rotor radii, and the time for all beams [s].
_DEFAULTS = {"pulsed": (4, np.linspace(1.0, 1.8, 5), 1.0), "continuous_wave": (MAX_LIDAR_POINTS, np.array([1.6]), 1.0)}
_PROBE_LENGTH = 30.0  # m


class LidarSettings(Section):
    """A lidar on the nacelle, whose beams lie on a cone round its axis."""

    type: Annotated[Literal["pulsed", "continuous_wave"], AnyCase]
    beams: Annotated[int, Field(ge=1, le=MAX_LIDAR_POINTS)] | None = None
    cone_angle_deg: Annotated[Number, Field(ge=0, le=45)] = 20.0
    distances: Annotated[tuple[Annotated[Number, Field(ge=10, le=1000)], ...], BeforeValidator(as_list)] = ()
    scan_time: Annotated[Number, Field(ge=0.01, le=60)] | None = None
    probe_length: Positive | None = None
    blockage: Annotated[Number, Field(ge=0, le=0.9)] = 0.2
    evolution: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "continuous_wave" and len(self.distances) > 1:
            raise problem("a continuous-wave lidar has one focus. Give one distance, or the type pulsed.", "distances")
        if self.type == "continuous_wave" and self.probe_length:
            raise problem("a continuous-wave lidar's probe length follows from its focus. Remove this.", "probe_length")
        beams, distances, _ = _DEFAULTS[self.type]
        if (points := (self.beams or beams) * len(self.distances or distances)) > MAX_LIDAR_POINTS:
            raise problem(f"beams and distances make {points} points, and {MAX_LIDAR_POINTS} are allowed.", "beams")
        return self

    def sensor(self, turbine: Turbine, wind: Wind, duration: float) -> LidarSensor:
        """Return the stage that measures a wind for `duration` [s]."""
        scan = self._scan(turbine.rotor.tip_radius)
        return lidar_sensor(turbine, wind, scan, blockage=self.blockage, evolution=self.evolution, duration=duration)

    def _scan(self, radius: float) -> Scan:
        beams, in_radii, scan_time = _DEFAULTS[self.type]
        beams, angle = self.beams or beams, self.cone_angle_deg * DEGREE
        distances, interval = np.array(self.distances or in_radii * radius), (self.scan_time or scan_time) / beams
        if self.type == "pulsed":
            return pulsed_scan(beams, angle, distances, interval, self.probe_length or _PROBE_LENGTH)
        return continuous_wave_scan(beams, angle, distances[0], interval)
