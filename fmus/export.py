"""Exporting controllers, estimators and the reduced turbine model as co-simulation FMUs."""

import json
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path

from cosim.control import Controller, Kernel, PythonStage
from cosim.control.safety.brake import may_brake
from cosim.errors import InputError
from cosim.export.library import Backend, build_library, embedded_backend, native_backend
from cosim.export.memory_image import MemoryImage, fields, identifier, is_read_only, measurements_needed
from cosim.files.disk import PathLike, replacing
from cosim.native.jit import record_in
from cosim.native.toolchain.linking import Target, find_target
from cosim.plants import ReducedPlant, Start
from cosim.plants.interface import TIME_STEP, TRIMMED, check_wind
from cosim.signals import Demands, Measurements
from cosim.waves import Sea
from cosim.wind import FullField, Wind
from fmus.description import FmuProperties, model_description, scalar_variables
from fmus.platforms import BINARY_FOLDERS
from fmus.scenario import IDENTITY_FILE, model_fingerprint, plant_image, scenario_file, stages_of, turbine_digest

_C_FOLDER = Path(__file__).parent / "c"


def export_fmu(
    controller: Controller,
    path: PathLike,
    *,
    fmi: int = 2,
    target: str | None = None,
    embedded: bool = False,
    time_step: float = TIME_STEP,
    blade_count: int = 3,
) -> list[Path]:
    """Export a controller, or estimators alone, as a co-simulation FMU.

    The FMU's inputs are the measurements that the stages read. Its outputs are the demands and the stages' channels,
    and its parameters are those of the stages. It samples at its own time step, whatever the communication step.

    Parameters
    ----------
    controller
        The stages to export.
    path
        The .fmu file to write, or a folder in which to write model.fmu.
    fmi
        The version of FMI: 2 or 3.
    target
        The system and processor, such as "windows-x64". By default, those of this machine.
    embedded
        If false, the FMU holds the kernels' machine code and needs nothing else. If true, it can hold any controller,
        and runs it in the present Python environment.
    time_step
        The default of the FMU's parameter for the controller's sampling interval [s].
    blade_count
        The default of the FMU's parameter for the number of blades.

    Returns
    -------
    list of Path
        The one file that was written.

    Raises
    ------
    InputError
        If a stage cannot be exported in that form, or if there is no C compiler for the target.

    Examples
    --------
    >>> from cosim.control import Controller, nrel5mw
    >>> from fmus import FmuStage, export_fmu
    >>> (file,) = export_fmu(Controller(nrel5mw()), "baseline.fmu", fmi=3)
    >>> file.name
    'baseline.fmu'
    >>> stage = FmuStage(file, parameters={"speed.optimal_gain": 2.0})
    """
    system, file = _destination(path, fmi, target)
    controller.compile()
    image, read_only = MemoryImage(controller.stages), is_read_only(controller)
    measurements = record_in(image.block, Measurements, image.measurements_at)
    measurements.time_step, measurements.blade_count = time_step, blade_count
    # The demands start at the measured pitch and torque, so these are inputs even if no stage reads them.
    inputs = measurements_needed(controller) | (set() if read_only else {"pitch", "generator_torque"})
    for field in fields(Measurements, image.measurements_at, "input"):
        if field.name in ("time_step", "blade_count"):
            image.variables.append(field._replace(role="parameter"))
        elif field.name in inputs - {"time"}:
            image.variables.append(field)
    if not read_only:
        # A controller that never brakes has the variables, and so the checkpoints, of version 0.1.
        unused = () if may_brake(controller) else ("demands.brake_torque",)
        demands = fields(Demands, image.demands_at, "output", prefix="demands.")
        image.variables += [field for field in demands if field.name not in unused]
    backend = (embedded_backend if embedded else native_backend)(image, system)
    stage_names = ", ".join(stage.name for stage in image.stages)
    properties = FmuProperties(
        f"Wind-turbine {'estimator' if read_only else 'controller'}: {stage_names}",
        fmi,
        time_step,
        is_plant=False,
        embedded=embedded,
        can_save_state=all(isinstance(stage, Kernel | PythonStage) for stage in controller.stages),
    )
    return [_write_fmu(file, image, backend, system, properties, {})]


def export_plant_fmu(
    plant: ReducedPlant,
    wind: Wind,
    path: PathLike,
    *,
    start: Start = TRIMMED,
    controller: Controller | None = None,
    fmi: int = 2,
    target: str | None = None,
    embedded: bool = False,
    waves: Sea | None = None,
) -> list[Path]:
    """Export the reduced turbine model, in a given wind and sea, as a co-simulation FMU.

    The FMU's inputs are the demands. Its outputs are the measurements in SI units, and the channels in OpenFAST's.

    Parameters
    ----------
    plant
        The model, with its turbine and its time step.
    wind
        The wind that the FMU contains. A full field must be periodic.
    path
        The .fmu file to write, or a folder in which to write model.fmu.
    start
        The initial state. By default the turbine is trimmed in the wind.
    controller
        Used only to trim the turbine. It is not part of the FMU.
    fmi
        The version of FMI: 2 or 3.
    target
        The system and processor, such as "windows-x64". By default, those of this machine.
    embedded
        If false, the FMU holds the model's machine code and needs nothing else. If true, it runs the model in the
        present Python environment.
    waves
        The sea that the FMU contains, for an offshore turbine. It repeats. By default the water is still.

    Returns
    -------
    list of Path
        The one file that was written.

    Raises
    ------
    InputError
        If the wind does not cover the rotor or is not periodic, or if there is no C compiler for the target.
    """
    system, file = _destination(path, fmi, target)
    check_wind(plant.turbine, wind, duration=0, yaw=start.yaw)
    if isinstance(wind, FullField) and not wind.periodic:
        raise InputError(
            "an FMU can be run for any length of time, so its wind field must be periodic. Use another wind."
        )
    image = plant_image(plant)
    identity = {"format_version": 1, "turbine": turbine_digest(plant.turbine), "time_step": plant.time_step}
    identity["channels"] = list(plant.further_channels)
    resources = {
        "resources/scenario.bin": scenario_file(image, plant, wind, start, controller, waves),
        IDENTITY_FILE: json.dumps(identity).encode(),
    }
    if embedded:
        backend = embedded_backend(image, system, stages=stages_of(plant.turbine))
    else:
        key = f"turbine-{model_fingerprint(plant.turbine)[:20]}"
        failure = "the run has diverged, the rotor has left the wind field, or a demand is out of range"
        backend = native_backend(image, system, cache_key=key, failure=failure)
    description = f"Reduced aeroelastic model of {plant.turbine.name}. {plant.turbine.source}"
    properties = FmuProperties(description, fmi, plant.time_step, is_plant=True, embedded=embedded, can_save_state=True)
    return [_write_fmu(file, image, backend, system, properties, resources)]


def _destination(path: PathLike, fmi: int, target: str | None) -> tuple[Target, Path]:
    file = Path(path) / "model" if Path(path).is_dir() else Path(path)
    file = file if file.suffix else file.with_suffix(".fmu")
    if file.suffix.lower() != ".fmu":
        raise InputError(f"{file}: an FMU's name ends in .fmu. Change the name.")
    if fmi not in (2, 3):
        raise InputError(f"{file}: the FMI version must be 2 or 3, but is {fmi}.")
    return find_target(target), file


def _write_fmu(
    file: Path,
    image: MemoryImage,
    backend: Backend,
    target: Target,
    properties: FmuProperties,
    resources: Mapping[str, bytes],
) -> Path:
    """Link the binary, and pack it with the model description and the resources."""
    name, scalars = identifier(file.stem), scalar_variables(image)
    macros = {
        "IS_PLANT": str(int(properties.is_plant)),
        "SCALAR_COUNT": str(len(scalars)),
        # C has no empty arrays, hence the last entry.
        "SCALARS": "".join(f"{{{scalar.index_in_image}, {scalar.element}}}, " for scalar in scalars) + "{0}",
    }
    sources = [_C_FOLDER / "instance.c", _C_FOLDER / f"fmi{properties.version}.c"]
    folder = BINARY_FOLDERS[target.name][properties.version][0]
    contents = {
        "modelDescription.xml": model_description(image, name, properties),
        f"binaries/{folder}/{name}{target.suffix}": build_library(image, backend, sources, macros, target),
        **resources,
    }
    if properties.embedded:
        contents["documentation/externalDependencies.txt"] = (
            f"This FMU runs in the Python environment of {sys.executable}, with wind-cosim installed.\n"
            "To use another, set COSIM_PYTHON to its python and COSIM_LIBPYTHON to its shared library.\n"
        ).encode()
    with (
        replacing(file) as stream,
        # FMI does not allow the ZIP64 extensions.
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, allowZip64=False, compresslevel=1) as archive,
    ):
        for entry, content in contents.items():
            archive.writestr(entry, content)
    return file
