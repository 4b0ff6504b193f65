import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cosim.fatigue import SNCurve, count_rainflow, duhem_response, preisach_response

SIGNALS = st.lists(st.integers(-9, 9), min_size=3, max_size=60)
CURVES = st.sampled_from([SNCurve(1, 1, 1), SNCurve(4, 10, 100), SNCurve(3, 5, 10, knee_cycles=10, second_wohler=5)])


@given(SIGNALS, CURVES)
def test_the_preisach_variation_is_the_rainflow_damage(signal, curve):
    halves = sum(count * curve.damage_per_cycle(size) for size, count in rainflow.count_cycles(signal))
    assert preisach_response(signal, curve).variation[-1] == pytest.approx(halves)
    closed = curve.damage(count_rainflow(signal, residue="closed"))
    assert preisach_response(signal, curve, residue="closed").variation[-1] == pytest.approx(closed)


def test_preisach_against_a_grid_of_relays():
    signal = np.array([-4, 1, -3, 5, -1, 3, -4, 4, -2, 0, -4])
    step = 0.02
    upper, lower = np.meshgrid(*[np.arange(-4 + step / 2, 5, step)] * 2)
    gap = np.maximum(upper - lower, 0)
    weight, state = 6 * gap**2 * step**2, np.zeros_like(gap)  # half the second derivative of R**4
    output, lost = [], [0]
    for value in signal:
        before, state = state, np.where(value >= upper, 1, np.where(value <= lower, 0, state))
        output.append((weight * state).sum())
        lost.append(lost[-1] + (weight * gap / 2 * np.abs(state - before)).sum())
    response = preisach_response(signal[:-1], SNCurve(4, 1, 1), residue="closed")
    assert response.output == pytest.approx(output, rel=1e-3, abs=1e-6)  # the grid's error
    assert response.dissipated == pytest.approx(lost[1:], rel=1e-3)


@pytest.mark.parametrize(
    "respond",
    [
        lambda load: preisach_response(load, SNCurve(3, 2, 10, knee_cycles=10, second_wohler=5)),
        lambda load: duhem_response(load, width=0.7, compliance=2, initial_compliance=0.5),
    ],
)
def test_a_period_dissipates_the_area_of_its_loops(respond):
    turn = np.linspace(0, 8 * np.pi, 16_001)
    load = 1 + 2 * np.sin(turn) + np.sin(3 * turn)
    response, last = respond(load), slice(12_000, None)
    area = np.trapezoid(load[last], response.output[last])
    assert np.ptp(response.dissipated[last]) == pytest.approx(area, rel=1e-4)


def test_duhem_solves_its_differential_equation():
    signal = [1, 3, -2, 0.5, 0.4]
    expected = [2.0]
    for start, end in zip(signal, signal[1:], strict=False):  # noqa: RUF007
        sign = np.sign(end - start)
        solved = solve_ivp(lambda u, y, s=sign: 0.5 + s * (2 * u - y) / 0.7, (start, end), expected[-1:], rtol=1e-10)
        expected.append(solved.y[0, -1])
    output = duhem_response(signal, width=0.7, compliance=2, initial_compliance=0.5).output
    assert output == pytest.approx(expected, abs=1e-5)


@given(SIGNALS)
def test_duhem_dissipates_no_more_than_it_was_given_at_any_sampling_rate(signal):
    load = np.interp(np.arange(len(signal) * 200 + 1) / 200, np.arange(len(signal) + 1), [0, *signal])
    coarse, fine = duhem_response([0, *signal], width=2), duhem_response(load, width=2)
    assert fine.dissipated[::200] == pytest.approx(coarse.dissipated, abs=1e-9)
    assert fine.dissipated[-1] <= np.trapezoid(load, fine.output) * 1.001 + 1e-9
