"""The figures of ultimate loads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.study.postprocessing.summary import Summary
from cosim.study.report.plotting import GREY, Picture, colour, logarithmic, panels, picture

_MAIN_LOADS = {
    "Blade root moment, resultant": ("RootMxyb1", "RootMxyb2", "RootMxyb3"),
    "Hub moment, resultant": ("LSSTipMyza",),
    "Yaw-bearing yaw moment": ("YawBrMzp",),
    "Tower-base moment, resultant": ("TwrBsMxyt",),
}


def by_load_case(controllers: Sequence[Mapping[str, Any]]) -> Picture | None:
    """Draw the magnitude of each load case's design loads, given some controllers' entries in a summary."""
    rows = [entry["ultimate"]["by_load_case"] for entry in controllers]
    cases = list(dict.fromkeys(row["dlc"] for controller_rows in rows for row in controller_rows))
    loads = {
        title: names
        for title, names in _MAIN_LOADS.items()
        if any(r["channel"] in names for controller_rows in rows for r in controller_rows)
    }
    if len(cases) < 2 or not loads:
        return None
    figure, axes = panels(len(loads), 4, max(1.6, len(cases) * (0.1 + 0.07 * len(rows))))
    for panel, (title, names) in zip(axes, loads.items(), strict=True):
        for index, controller_rows in enumerate(rows):
            ordered = sorted(
                (row for row in controller_rows if row["channel"] in names), key=lambda row: abs(row["design"])
            )
            largest = list({row["dlc"]: row for row in ordered}.values())
            places = [cases.index(row["dlc"]) + 0.8 * ((index + 0.5) / len(rows) - 0.5) for row in largest]
            faces = ["white" if row["caution"] else colour(index) for row in largest]
            sizes = [abs(row["design"]) / 1e3 for row in largest]
            panel.barh(places, sizes, 0.72 / len(rows), color=faces, edgecolor=colour(index), linewidth=0.9)
        panel.set_yticks(range(len(cases)), [name[:8] for name in cases], size=8)
        panel.set(title=title, xlabel="Design load [MN-m]", ylim=(len(cases) - 0.4, -0.6))
        panel.grid(False, axis="y")
    outside = any(row["caution"] for controller_rows in rows for row in controller_rows)
    caption = "With safety factors. The blade root moment is that of the most loaded blade."
    caption += " A hollow bar includes a run outside the validated range." * outside
    return picture(figure, "Ultimate loads by load case", caption)


def extrapolation(summary: Summary, controllers: Sequence[Mapping[str, Any]]) -> Picture | None:
    """Draw the long-term exceedance curves of each controller's first extrapolated load case."""
    found = [entry["extrapolation"][0] for entry in controllers if "extrapolation" in entry]
    drawn = [{row["channel"]: row for row in entry["loads"] if "fitted" in row} for entry in found]
    if not (names := list(dict.fromkeys(name for entry in drawn for name in entry))):
        return None
    figure, axes = panels(len(names), 4, 2.4)
    target_rate = 1 / found[0]["years"]
    for panel, name in zip(axes, names, strict=True):
        for index, entry in enumerate(drawn):
            if row := entry.get(name):
                levels, rates = row["fitted"]
                panel.plot(*row["observed"], "o", color=colour(index), alpha=0.5, markeredgewidth=0)
                panel.plot(levels, np.maximum(rates, 1e-30), color=colour(index), linewidth=1)
                panel.plot(row["interval"], [target_rate, target_rate], "|-", color=colour(index), markersize=7)
                panel.plot(row["pooled"], target_rate, "D", color=colour(index), markerfacecolor="white", markersize=5)
        panel.axhline(target_rate, color=GREY, linewidth=0.7, linestyle=":")
        logarithmic(panel)
        panel.set(title=f"{name}, exceedances a year", xlabel=summary["ultimate_channels"][name]["unit"])
        panel.set_ylim(target_rate / 10, 1e6)
        panel.locator_params(axis="x", nbins=3)
    caption = (
        f"Dots are the simulated peaks, and lines the fit. The bar on the dotted line is the "
        f"{found[0]['years']}-year load's {100 * found[0]['confidence']:g} % interval. "
        "The diamond is the same load from one tail fitted to the highest dots. Their difference shows the uncertainty."
    )
    return picture(figure, "Long-term exceedance", caption)
