"""``cosim run``."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.terminal import print_notes, print_table, progress_bar

if TYPE_CHECKING:
    from cosim.study.campaign import Campaign

CaseArgument = Annotated[str, typer.Argument(help="A case file, or the name of a ready case such as dlc12.")]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the case.")]


def run(
    case: CaseArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Folder for the results [results/CASE].")
    ] = None,
    jobs: Annotated[int | None, typer.Option("--jobs", "-j", min=1, help="Processes [one for each core].")] = None,
    overrides: SetOption = None,
    verify: Annotated[int, typer.Option(min=0, metavar="N", help="Repeat the N most damaging runs on OpenFAST.")] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the runs, and estimate time and disk.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Run a case, or what is left of it, and write its results, summary and report."""
    from cosim.study import Case
    from cosim.study.campaign import Campaign

    loaded = Case(case, overrides or ())
    campaign = Campaign(loaded, output or Path("results") / loaded.name, verify=verify)
    loaded, choice = campaign.case, campaign.case.plant_choice
    print(f"{loaded.name}: {loaded.turbine.name} on the {choice.name} plant", end="")
    print(f" (auto: {choice.reason})" if choice.reason else "", flush=True)
    print_notes(loaded.notes)
    if dry_run:
        _print_forecast(campaign, jobs)
        return
    try:
        with progress_bar("Runs") as update:
            summary = campaign.run(jobs=jobs, progress=update, scheduler=scheduler)
    except KeyboardInterrupt:
        print("Stopped. The finished runs are kept: the same command goes on from them.", file=sys.stderr)
        raise typer.Exit(130) from None
    if campaign.kept:
        print(f"Kept {campaign.kept:,} finished {'run' if campaign.kept == 1 else 'runs'} from before.")
    _print_loads(summary)
    _print_ultimate(summary)
    _print_verification(summary)
    print(f"\nReport: {campaign.folder / 'report.html'}", flush=True)
    _print_remarks(summary)
    unverified = [entry for entry in summary.get("verification", ()) if entry["status"] != "ok"]
    for entry in unverified:
        print(f"Failed on OpenFAST: {entry['controller']}, {entry['run']}: {entry['error']}", file=sys.stderr)
    if summary["failed_runs"] or unverified:
        raise typer.Exit(1)


def _print_forecast(campaign: "Campaign", jobs: int | None) -> None:
    from cosim.study.forecast import forecast
    from cosim.study.workers import default_jobs

    found, jobs = forecast(campaign), jobs or default_jobs()
    names = [f"{planned.controller}/{planned.condition.name}" for planned in found.runs]
    width = max(map(len, names))
    print()
    for name, planned in zip(names, found.runs, strict=True):
        print(f"{name:{width}}  {planned.condition.duration:6g} s  {'finished' if planned.finished else 'to run'}")
    counts = Counter(planned.condition.dlc for planned in found.runs)
    left = Counter(planned.condition.dlc for planned in found.runs if not planned.finished)
    if load_cases := {load_case.dlc: load_case for load_case in campaign.case.file.load_cases or ()}:
        rows = [
            [dlc, own.description or "", own.wind_model.upper(), own.analysis, f"{counts[dlc]:,}", f"{left[dlc]:,}"]
            for dlc, own in load_cases.items()
        ]
        print_table("Load cases", ["DLC", "Situation", "Wind", "Analysis", "Runs", "To run"], rows, text_columns=4)
    print(f"\n{len(found.runs):,} {'run' if len(found.runs) == 1 else 'runs'}, of which {left.total():,} to run.")
    print(f"Estimated time: {_span(found.seconds(jobs))} on {jobs} {'core' if jobs == 1 else 'cores'}.")
    print(f"Estimated disk: {_bytes(found.size)} in {campaign.folder}, where {_bytes(found.free)} are free.")


def _span(seconds: float) -> str:
    size, unit = next((size, unit) for size, unit in ((3600, "h"), (60, "min"), (1, "s")) if seconds >= 1.5 * size)
    return f"{seconds / size:,.{int(seconds < 10 * size and size > 1)}f} {unit}"


def _bytes(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.{int(count < 1e7)}f} MB"


def _print_loads(summary: dict[str, Any]) -> None:
    from cosim.study.report.drawing import significant
    from cosim.study.summary import headline_loads

    loads, lifelong = headline_loads(summary), "load_cases" in summary["case"]
    lacking = [bool(summary["controllers"][name]["missing_runs"]) for name in loads]
    if not any(loads.values()) and not any(lacking):
        return

    def cells(values: list[Any]) -> list[str]:
        texts = [
            significant(value) if value is not None else "failed" if failed else "-"
            for value, failed in zip(values, lacking, strict=True)
        ]
        for index, value in enumerate(values[1:], 1):
            if values[0] and value is not None:
                texts[index] += f" ({100 * (value / values[0] - 1):+.1f} %)"
        return texts

    rows = [
        [
            about["description"],
            name,
            about["unit"],
            f"{about['wohler']:g}",
            *cells([own and own["del"][name] for own in loads.values()]),
        ]
        for name, about in summary["fatigue"].items()
    ]
    label, unit = ("Annual energy", "MWh") if lifelong else ("Mean power", "kW")
    rows.append([label, "", unit, "", *cells([own and own["yield"] for own in loads.values()])])
    title = f"{'Lifetime damage' if lifelong else 'Damage'}-equivalent loads (ranges at 1 Hz)"
    print_table(title, ["Load", "Channel", "Unit", "m", *loads], rows, text_columns=3)


def _print_ultimate(summary: dict[str, Any]) -> None:
    from cosim.study.report.drawing import significant
    from cosim.study.sweep import side_by_side
    from cosim.study.ultimate import headline_extremes

    for name in side_by_side(summary):
        if not (extremes := headline_extremes(entry := summary["controllers"][name])):
            continue
        rows = [
            [
                *(row.channel, summary["ultimate_channels"][row.channel]["unit"]),
                row.governing["run"] + " *" * bool(row.governing["caution"]),
                *("-" if own is None else significant(own["design"]) for own in row[1:]),
            ]
            for row in extremes
        ]
        header = ["Channel", "Unit", "Driving run", "Design load", "Unmarked runs", "50 years"]
        marked = any(row.governing["caution"] for row in extremes)
        shown = [0, 1, 2, 3, *[4] * marked, *[5] * any(row.extrapolated for row in extremes)]
        title = f"Ultimate loads of {name}, with safety factors"
        if lacking := len(entry["ultimate"]["missing_runs"]):
            title += f" (incomplete: {lacking} failed {'run is' if lacking == 1 else 'runs are'} missing)"
        print_table(title, [header[i] for i in shown], ([row[i] for i in shown] for row in rows), text_columns=3)
        if marked:
            print("* The reduced model is not to be trusted in this run. Confirm it on OpenFAST.")


def _print_verification(summary: dict[str, Any]) -> None:
    if checked := [entry for entry in summary.get("verification", ()) if entry["status"] == "ok"]:
        channels = list(dict.fromkeys(channel for entry in checked for channel in entry["errors_percent"]))
        errors = [{name: f"{value:+.1f}" for name, value in entry["errors_percent"].items()} for entry in checked]
        rows = [
            [e["controller"], e["run"], e["of"], *(row.get(name, "-") for name in channels)]
            for e, row in zip(checked, errors, strict=True)
        ]
        print_table("Error against OpenFAST, in per cent", ["Controller", "Run", "Of", *channels], rows, text_columns=3)


def _print_remarks(summary: dict[str, Any]) -> None:
    for name, entry in summary["controllers"].items():
        if stopped := [run for run in entry["runs"] if "stopped_by" in run]:
            first, others = stopped[0], f", and in {len(stopped) - 1} more" * (len(stopped) > 1)
            print_notes(
                [f"{name}: the supervisor stopped the turbine in {first['name']} ({first['stopped_by']}){others}."]
            )
        print_notes(
            f"{name}: load case {found['dlc']} is not extrapolated: {found['error']}"
            for found in entry.get("extrapolation", ())
            if "error" in found
        )
        for outcome in entry["runs"]:
            if outcome["status"] != "ok":
                print(f"Failed: {name}, {outcome['name']}: {outcome['error']}", file=sys.stderr)
