"""``cosim run``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.terminal import print_notes, print_table, progress_bar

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
) -> None:
    """Run a case, and write its results, summary and report."""
    from cosim.study import Case, run_case
    from cosim.study.campaign import prepare

    loaded, _ = prepare(Case(case, overrides or ()), verify)
    folder, choice = output or Path("results") / loaded.name, loaded.plant_choice
    print(f"{loaded.name}: {loaded.turbine.name} on the {choice.name} plant", end="")
    print(f" (auto: {choice.reason})" if choice.reason else "", flush=True)
    print_notes(loaded.notes)
    with progress_bar("Runs") as update:
        summary = run_case(loaded, folder, jobs=jobs, verify=verify, progress=update)
    _print_loads(summary)
    checked = [entry for entry in summary.get("verification", ()) if entry["status"] == "ok"]
    if checked:
        channels = list(dict.fromkeys(channel for entry in checked for channel in entry["errors_percent"]))
        errors = [{name: f"{value:+.1f}" for name, value in entry["errors_percent"].items()} for entry in checked]
        rows = [
            [e["controller"], e["run"], *(row.get(name, "-") for name in channels)]
            for e, row in zip(checked, errors, strict=True)
        ]
        print_table("Error against OpenFAST, in per cent", ["Controller", "Run", *channels], rows, text_columns=2)
    print(f"\nReport: {folder / 'report.html'}", flush=True)
    for name, entry in summary["controllers"].items():
        for outcome in entry["runs"]:
            if outcome["status"] != "ok":
                print(f"Failed: {name}, {outcome['name']}: {outcome['error']}", file=sys.stderr)
    unverified = [entry for entry in summary.get("verification", ()) if entry["status"] != "ok"]
    for entry in unverified:
        print(f"Failed on OpenFAST: {entry['controller']}, {entry['run']}: {entry['error']}", file=sys.stderr)
    if summary["failed_runs"] or unverified:
        raise typer.Exit(1)


def _print_loads(summary: dict[str, Any]) -> None:
    from cosim.study.report.drawing import significant
    from cosim.study.summary import headline_loads

    loads, lifelong = headline_loads(summary), "load_cases" in summary["case"]

    def cells(values: list[Any]) -> list[str]:
        texts = ["failed" if value is None else significant(value) for value in values]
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
