"""The report of a case, made from its summary and its result files."""

from pathlib import Path
from typing import Any

import yaml

from cosim.results import read_outb
from cosim.study.report import case_figures
from cosim.study.report.drawing import colour, styled, write_page
from cosim.study.summary import Summary, headline_loads


def write_report(summary: Summary, folder: Path) -> None:
    """Write ``report.html`` into the folder that holds the summary's runs."""
    controllers, fatigue = summary["controllers"], summary["fatigue"]
    finished = [[run for run in entry["runs"] if run["status"] == "ok"] for entry in controllers.values()]
    overview, detail = [], []
    with styled():
        if len({run["wind_speed"] for runs in finished for run in runs}) > 1:
            overview = [case_figures.operation(finished), case_figures.loads(finished, fatigue)]
        if featured := _featured(finished, fatigue):
            files = [next((run["file"] for run in runs if run["name"] == featured), None) for runs in finished]
            results = [read_outb(folder / file) if file else None for file in files]
            detail = [
                case_figures.time_series(results, featured),
                case_figures.spectra(results, featured, fatigue, summary["turbine"]["blade_count"]),
                case_figures.rainflow(results, featured, fatigue),
            ]
    write_page(
        "case.html",
        folder / "report.html",
        summary=summary,
        colours={name: colour(index) for index, name in enumerate(controllers)},
        loads=headline_loads(summary),
        damage={
            name: case_figures.damage_shares(entry["runs"], fatigue)
            for name, entry in controllers.items()
            if entry["lifetime"]
        },
        overview=overview,
        detail=detail,
        case_text=yaml.safe_dump(
            summary["case"], default_flow_style=None, sort_keys=False, allow_unicode=True, width=110
        ),
    )


def _featured(finished: list[list[dict[str, Any]]], fatigue: case_figures.Fatigue) -> str | None:
    """Return the name of the run to show in detail: the one that does the most damage to the first channel."""
    runs = next((runs for runs in finished if runs), [])
    name, channel = next(iter(fatigue.items()))
    worst = max(runs, key=lambda run: run["del"][name] * run.get("weight", 1) ** (1 / channel["wohler"]), default=None)
    return worst["name"] if worst else None
