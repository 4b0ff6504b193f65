from functools import cache

import pytest

from bladed_dll import export_dll
from cosim.control import Controller, nrel5mw, rainflow
from fmus import export_fmu, export_plant_fmu
from tests.export.examples import WIND

COUNTING = Controller(nrel5mw(), rainflow(signal="RootMyc1", wohler=4, strength=2000))


@pytest.fixture(scope="session")
def exported(tmp_path_factory, plant):
    """Exports of `COUNTING` and of the NREL 5 MW turbine, each built once. Their folder has a blank in its name."""

    @cache
    def exported(kind, *, embedded=False, fmi=2):
        folder = tmp_path_factory.mktemp("a b")
        if kind == "dll":
            return export_dll(COUNTING, folder, embedded=embedded)[0]
        if kind == "fmu":
            return export_fmu(COUNTING, folder, embedded=embedded, fmi=fmi)[0]
        return export_plant_fmu(plant, WIND, folder, embedded=embedded, fmi=fmi, controller=COUNTING)[0]

    return exported
