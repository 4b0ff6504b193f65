"""The tables and warnings that the terminal shows for a summary."""

import sys
from typing import Any

from cosim.cli.terminal import print_notes, print_table

_FLAG_FOOTNOTE = "! Flagged: the turbine does not operate normally, so these are not a working controller's loads."


def print_loads(summary: dict[str, Any]) -> None:
    """Print each controller's DELs and energy, with the changes against the first controller."""
    from cosim.study.postprocessing.coverage import partial_label
    from cosim.study.postprocessing.pareto import displayed_controllers

    entries = {name: summary["controllers"][name] for name in displayed_controllers(summary)}
    if not any(entry["measures"] or entry["missing_runs"] for entry in entries.values()):
        return
    lifelong = "load_cases" in summary["case"]
    rows = [
        [about["description"], name, about["unit"], f"{about['wohler']:g}", *_metric_cells(entries, name)]
        for name, about in summary["fatigue"].items()
    ]
    label, unit = ("Annual energy (AEP)", "MWh") if lifelong else ("Mean power", "kW")
    rows.append([label + partial_label(entries), "", unit, "", *_metric_cells(entries, "energy")])
    title = f"{'Lifetime damage' if lifelong else 'Damage'}-equivalent loads (ranges at 1 Hz){partial_label(entries)}"
    print_table(title, ["Load", "Channel", "Unit", "m", *_headings(entries)], rows, text_columns=3)
    _print_footnotes(entries)


def print_metrics(summary: dict[str, Any]) -> None:
    """Print every metric of every controller, as ``cosim report`` does."""
    from cosim.study.postprocessing.coverage import partial_label

    entries, fatigue = summary["controllers"], summary["fatigue"]
    rows = [
        [
            f"DEL {key}, m = {fatigue[key]['wohler']:g}" if key in fatigue else about["description"],
            about["unit"],
            *_metric_cells(entries, key),
        ]
        for key, about in summary["measures"].items()
    ]
    title = "Totals"
    if any(entry["lifetime"] for entry in entries.values()):
        title = f"Lifetime totals for a mean wind of {summary['site']['mean_speed']:g} m/s"
    title += f" (DELs are ranges at 1 Hz){partial_label(entries)}"
    print_table(title, ["Metric", "Unit", *_headings(entries)], rows, text_columns=2)
    _print_footnotes(entries)


def _headings(entries: dict[str, Any]) -> list[str]:
    return [name + " !" * bool(entry.get("flagged_runs")) for name, entry in entries.items()]


def _metric_cells(entries: dict[str, Any], key: str) -> list[str]:
    from cosim.study.report.plotting import significant

    cells = []
    for entry in entries.values():
        if metric := entry["measures"].get(key):
            change = f" ({metric['change_percent']:+.1f} %)" if "change_percent" in metric else ""
            cells.append(significant(metric["value"]) + change)
        else:
            cells.append("failed" if entry.get("missing_runs") and not entry["measures"] else "-")
    return cells


def _print_footnotes(entries: dict[str, Any]) -> None:
    from cosim.study.postprocessing.coverage import coverage_notes

    for note in coverage_notes(entries):
        print(note)
    if any(entry.get("flagged_runs") for entry in entries.values()):
        print(_FLAG_FOOTNOTE)


def print_ultimate(summary: dict[str, Any]) -> None:
    """Print one controller's ultimate loads with their driving runs, or the loads of several side by side."""
    from cosim.study.postprocessing.coverage import extrapolation_notes
    from cosim.study.postprocessing.pareto import displayed_controllers
    from cosim.study.postprocessing.ultimate_loads import governing_loads
    from cosim.study.report.plotting import significant

    entries = {name: summary["controllers"][name] for name in displayed_controllers(summary)}
    if not (found := {name: loads for name, entry in entries.items() if (loads := governing_loads(entry))}):
        return

    def design(row: dict[str, Any] | None) -> str:
        return "-" if row is None else significant(row["design"])

    first, *others = found.values()
    outside = any(load.governing["caution"] for loads in found.values() for load in loads)
    flagged = [name for name in found if any("flags" in run for run in entries[name]["runs"])]
    columns = {
        "Channel": [
            f"{load.channel} (blade 1 only)" if load.blade_1_only else load.family if others else load.channel
            for load in first
        ],
        "Unit": [summary["ultimate_channels"][load.channel]["unit"] for load in first],
    }
    if len(entries) == 1:
        columns["Driving run"] = [load.governing["run"] + " *" * bool(load.governing["caution"]) for load in first]
        columns |= {"Rests on": [load.governing["rests_on"] for load in first]} if "refinement" in summary else {}
        columns["Design load" + " !" * bool(flagged)] = [design(load.governing) for load in first]
        columns |= {"In validated range": [design(load.validated) for load in first]} if outside else {}
        columns |= {"50 years": [design(load.extrapolated) for load in first]} if first[0].extrapolated else {}
    else:
        for name, loads in found.items():
            # The leading blank keeps a controller named "Unit" or "Channel" from replacing that column.
            heading = f" {name}" + " !" * (name in flagged)
            columns[heading] = ["* " * bool(load.governing["caution"]) + design(load.governing) for load in loads]
    title, rows = "Ultimate loads, with safety factors", zip(*columns.values(), strict=True)
    print_table(title, list(columns), rows, text_columns=2 + (len(entries) == 1))
    if outside:
        print("* The run is outside the validated range. The report gives the details.")
    if flagged:
        print(_FLAG_FOOTNOTE)
    for note in extrapolation_notes(next(iter(entries.values()))) if "50 years" in columns else ():
        print(note)
    for name, entry in entries.items():
        if count := len(entry["ultimate"]["missing_runs"]):
            missing = f"{count} failed {'run is' if count == 1 else 'runs are'} missing"
            print(f"The ultimate loads of {name} are incomplete: {missing}.")


def print_verification(summary: dict[str, Any]) -> None:
    """Print the reduced model's errors in the runs that were repeated on OpenFAST."""
    if checked := [entry for entry in summary.get("verification", ()) if entry["status"] == "ok"]:
        channels = list(dict.fromkeys(channel for entry in checked for channel in entry["errors_percent"]))
        errors = [{name: f"{value:+.1f}" for name, value in entry["errors_percent"].items()} for entry in checked]
        rows = [
            [entry["controller"], entry["run"], entry["of"], *(error.get(name, "-") for name in channels)]
            for entry, error in zip(checked, errors, strict=True)
        ]
        print_table("Error against OpenFAST, in per cent", ["Controller", "Run", "Of", *channels], rows, text_columns=3)


def print_warnings(summary: dict[str, Any]) -> None:
    """Print the flagged runs, and the strengths that do not fit the simulated loads."""
    from cosim.study.postprocessing.flags import flag_notes

    for note in flag_notes(summary):
        print(f"Warning: {note}", file=sys.stderr)
    print_notes(about["note"] for about in summary["fatigue"].values() if "note" in about)


def print_remarks(summary: dict[str, Any]) -> None:
    """Print the warnings of a case, its supervisor trips, its refused extrapolations and its failed runs."""
    print_warnings(summary)
    for name, entry in summary["controllers"].items():
        if stopped := [run for run in entry["runs"] if "stopped_by" in run]:
            first, others = stopped[0], f", and in {len(stopped) - 1} more" * (len(stopped) > 1)
            print_notes(
                [f"{name}: the supervisor stopped the turbine in {first['name']} ({first['stopped_by']}){others}."]
            )
        print_notes(
            f"{name}: load case {extrapolation['dlc']} is not extrapolated: {extrapolation['error']}"
            for extrapolation in entry.get("extrapolation", ())
            if "error" in extrapolation
        )
        for run in entry["runs"]:
            if run["status"] != "ok":
                print(f"Failed: {name}, {run['name']}: {run['error']}", file=sys.stderr)
