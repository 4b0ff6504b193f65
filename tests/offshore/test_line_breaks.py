"""Broken and lost mooring lines. `python -m benchmarks.load_cases_on_openfast sea` compares them with OpenFAST."""

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.study import Case
from cosim.study.case.line_breaks import mooring_changes
from cosim.study.case.turbine_overrides import with_overrides
from cosim.turbine import load_turbine
from cosim.wind import steady_wind
from openfast_bridge.offshore.moorings import read_map
from openfast_bridge.staging import ControllerLibrary, Deck, InitialState


@pytest.fixture
def case_of(write):
    return lambda text: Case(write("case.yaml", text))


def simulate(case):
    (chain,) = case.chains.values()
    return case.simulate(chain, case.run_matrix[0])


@pytest.mark.parametrize(("turbine", "line"), [("iea15-semi", 2), ("nrel5mw-spar", 1)])
def test_a_broken_line_pulls_no_more_and_the_floater_drifts_to_where_it_starts_without_it(case_of, turbine, line):
    text = f"turbine: {turbine}\nwind: {{steady: 8}}\ndiscard: 0\nevents: [{{type: line_break, line: {line}%s}}]\n"
    breaks, lost = (
        simulate(case_of(text % ", time: 5" + "duration: 1500")),
        simulate(case_of(text % "" + "duration: 9")),
    )
    tension = breaks[f"FairTen{line}"]
    assert tension[:200] == pytest.approx(tension[0], rel=0.01) and tension[0] > 1e5  # nor is there a jerk at the start
    assert not tension[201:].any() and not lost[f"FairTen{line}"].any()
    drift = np.hypot(*(np.ptp(breaks[name]) for name in ("PtfmSurge", "PtfmSway")))
    for name in ("PtfmSurge", "PtfmSway"):
        assert lost[name] == pytest.approx(breaks.since(1000)[name].mean(), abs=0.05 * drift)


def test_the_wind_grid_reaches_as_far_as_the_remaining_lines(case_of):
    case = case_of("turbine: nrel5mw-spar\ndiscard: 0\nload_cases: {dlc: 9.2b, speeds: 10, seeds: 1, duration: 10}")
    assert abs(simulate(case)["PtfmSway"]).min() > 600


def test_a_turbine_without_that_line(case_of):
    with pytest.raises(InputError, match=r"no mooring line 4\. Choose one of 1, 2, 3"):
        case_of("turbine: nrel5mw-spar\nwind: {steady: 8}\nevents: [{type: line_break, line: 4}]")
    with pytest.raises(InputError, match="nrel5mw has no mooring line 1"):
        case_of("turbine: nrel5mw\nload_cases: {dlc: '9.1'}")
    mixed = case_of("turbine: nrel5mw\nload_cases: [{dlc: '10.2'}, {dlc: '6.1', seeds: 1}]")
    assert {run.dlc for run in mixed.run_matrix} == {"6.1"} and "left out: DLC 10.2a, DLC 10.2b" in mixed.notes[-1]


def test_the_earlier_of_two_breaks_counts(case_of):
    events = "[{type: line_break, line: 3, time: 9}, {type: line_break, line: 3, time: 2}]"
    case = case_of(f"turbine: nrel5mw-spar\nwind: {{steady: 8}}\ndiscard: 5\nevents: {events}")
    assert mooring_changes(case.run_matrix[0].scenario, case.turbine) == {"offshore.moorings.lines.2.break_time": 7}


def stage(source, folder, changes):
    deck = Deck(source, with_overrides(load_turbine(source), changes))
    wind, library = steady_wind(9, hub_height=90), ControllerLibrary(folder / "none")
    deck.stage(folder, wind, InitialState(1, 0, 0), library, time_step=0.025, first=0, last=9)
    return deck.turbine


def test_maps_repeated_lines_are_written_out_unchanged_and_cannot_break(shared, tmp_path):
    source = shared / "decks/nrel5mw-offshore/tlp/tlp.fst"
    offshore = stage(source, tmp_path, {}).offshore
    written = read_map(tmp_path / "MooringFile.dat", offshore.water.depth, [])["lines"]
    for line, own in zip(written, offshore.moorings.lines, strict=True):
        assert [line["number"], *line["anchor"], *line["fairlead"]] == pytest.approx(
            [own.number, *own.anchor, *own.fairlead], abs=1e-5
        )
    with pytest.raises(InputError, match=r"MAP\+\+ cannot break a line"):
        stage(source, tmp_path, {"offshore.moorings.lines.0.break_time": 3})
