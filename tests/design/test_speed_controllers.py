import json
import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from cosim.control import Controller, actuators, baseline
from cosim.control.speed.state_feedback import SENSORS
from cosim.design import drivetrain_damper, fatigue_optimal, hybrid_pi, lqi, observer_feedback, tower_damper
from cosim.design.controllers.lqg import lqi_nodes
from cosim.design.controllers.minimax import LifeGoal, LifeProblem
from cosim.design.linear.closed_loop import ClosedLoop
from cosim.design.linear.design_models import design_models_of
from cosim.design.linear.margins import back_off
from cosim.errors import InputError, RunError
from cosim.fatigue import damage_equivalent_load
from cosim.plants import LumpedModel, LumpedPlant, ReducedPlant
from cosim.signals import DEGREE
from cosim.study import Case
from cosim.study.workflows.design import design_case
from cosim.study.workflows.tuning.fatigue_runs import FatigueRuns
from cosim.turbine import load_turbine
from cosim.wind import UniformWind, steady_wind, turbulent_wind
from tests.editing import changed

#: The limits of the first example in docs/how-to/lifetime-control.md.
EXAMPLE = {"speed_variation_percent": 3, "power_variation_percent": 1.5}
DESIGNS = {
    "hybrid_pi": hybrid_pi,
    "lqi": lqi,
    "observer_feedback": observer_feedback,
    "fatigue_optimal": lambda t: fatigue_optimal(t, **EXAMPLE),
}


@pytest.fixture(scope="module")
def designed(turbine):
    """The controller of each design for the NREL 5 MW turbine, which is designed on first use."""
    return cache(lambda name: DESIGNS[name](turbine))


@pytest.fixture(scope="module")
def baseline_runs(turbine, plant):
    """A turbulent wind by its mean speed and seed, and the run of `baseline` in it."""

    @cache
    def run(speed, seed):
        wind = field(speed, seed, turbine)
        return wind, plant.run(wind, Controller(baseline(turbine)), duration=300, discard=30)

    return run


@pytest.fixture(scope="module")
def plant_without_tower_influence(turbine):
    return ReducedPlant(changed(turbine, aerodynamics={"tower_potential_flow": "none"}))


def field(speed, seed, turbine, duration=330):
    size = 2.2 * turbine.rotor.tip_radius
    return turbulent_wind(
        speed, turbulence="B", hub_height=turbine.hub_height, size=size, duration=duration, seed=seed, grid=11
    )


def changing(times, speeds):
    return UniformWind(np.array(times, float), np.array(speeds, float), *[np.zeros(len(times))] * 7, 90.0, 1.0)


def load(result, channel):
    return damage_equivalent_load(result[channel], 4, result.duration)


@pytest.mark.parametrize("name", DESIGNS)
def test_every_region_is_crossed_without_a_bump(name, designed, plant_without_tower_influence):
    plant, (estimator, stage) = plant_without_tower_influence, designed(name).stages  # 3P pulses would hide a bump
    controller = Controller(estimator, stage.tuned(min_speed=70.0))  # the published 6.9 rpm
    result = plant.run(changing([0, 500, 600, 1100], [4, 20, 20, 4]), controller, duration=1100)
    assert list(dict.fromkeys(result["ControlMode"])) == [1, 2, 3, 4]
    # A jump in a demand would run at its rate limit, 10 deg/s or 43.1 kN m/s. This wind needs far less than a fifth.
    assert np.abs(np.diff(result["BldPitch1"])).max() / 0.025 < 2
    assert np.abs(np.diff(result["GenTq"])).max() / 0.025 < 0.2 * 43.1
    rated = result.since(570)
    assert rated["RotSpeed"][:1200].mean() == pytest.approx(12.1, rel=0.002)
    assert rated["GenPwr"][:1200].mean() == pytest.approx(5000, rel=0.002)
    assert result["RotSpeed"].max() < 1.1 * 12.1


@pytest.mark.parametrize("name", DESIGNS)
def test_limits_and_energy_in_turbulence_with_a_slow_actuator(name, designed, baseline_runs, turbine, plant):
    controller, slow = designed(name), actuators(pitch_frequency=math.tau, generator_time_constant=0.02)
    for wind, theirs in (baseline_runs(11, 1), baseline_runs(24, 2)):
        ours = plant.run(wind, controller, duration=300, discard=30)
        # Both have the same power curve, so only their transients differ. 1.2 is the default limit of `cosim tune`.
        assert ours["GenPwr"].mean() == pytest.approx(theirs["GenPwr"].mean(), rel=0.01)
        assert np.abs(np.diff(ours["BldPitch1"])).max() / 0.025 <= 1.001 * turbine.operation.max_pitch_rate / DEGREE
        assert ours["BldPitch1"].min() >= 0 and ours["GenTq"].min() >= 0 and ours["GenTq"].max() <= 47.403
        assert plant.run(wind, Controller(controller, slow), duration=300, discard=30)["RotSpeed"].max() < 1.2 * 12.1


@pytest.mark.parametrize("name", ["lqi", "observer_feedback"])
def test_the_time_step_hardly_matters(name, designed, turbine):
    # A step of 0.05 s adds about 20 ms of delay, which is 2° of phase at the tower's mode and 4° at 3P. A gain that
    # scaled with the step would change fourfold.
    wind, controller = field(17, 3, turbine, 100), designed(name)
    short, long = (ReducedPlant(turbine, time_step=step).run(wind, controller, duration=100) for step in (0.0125, 0.05))
    for channel in ("TwrBsMyt", "RotSpeed"):
        assert load(long, channel) == pytest.approx(load(short, channel), rel=0.1)


@pytest.mark.parametrize("speed", [14, 22])
def test_the_pi_loop_has_the_poles_that_were_asked_for(turbine, speed):
    # The design's assumptions: a rigid turbine, almost no filtering, and a frozen wake.
    rigid = changed(turbine, aerodynamics={"induction": "none"}, operation={"rated_power": 6e6})
    model = LumpedModel.from_turbine(rigid)
    plant = LumpedPlant(
        LumpedModel(model.rotor, **model.values | {"tower_stiffness": 1e9, "tower_damping": 1e7, "shaft_damping": 2e8})
    )
    estimator, stage = hybrid_pi(rigid, frequency=math.sqrt(0.5)).stages
    controller = Controller(estimator, stage.tuned(filter_frequency=100, notch_frequency=60))
    result = plant.run(changing([0, 5, 5.01], [speed, speed, speed + 0.1]), controller, duration=17).since(5)
    error, time = result["RotSpeed"] - 12.1, result.time - 5
    expected = np.exp(-0.5 * time) * np.sin(0.5 * time)
    # An error of 15 % in the natural frequency would exceed this.
    assert np.abs(error / error.max() - expected / expected.max()).max() < 0.12


def test_peak_shaving_keeps_the_thrust_within_its_share(turbine, plant):
    def peak(percent):
        result = plant.run(changing([0, 600], [8, 14]), hybrid_pi(turbine, peak_thrust_percent=percent), duration=600)
        return np.convolve(result["RtAeroFxh"], np.ones(400) / 400, "valid").max()

    # The schedule is designed on the rigid rotor in steady wind, and has a row every 0.45 m/s, or 8 % of the thrust.
    assert peak(80) / peak(100) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(("stage", "channel", "low", "high"), [
    (lambda t: tower_damper(t), "TTDspFA", 0.28, 0.36),
    (lambda t: tower_damper(t, damping_ratio=0, side_side_damping_ratio=0.01), "TTDspSS", 0.28, 0.36),
    (drivetrain_damper, "RotTorq", 1.5, 1.9),
])  # fmt: skip
def test_a_damper_takes_power_out_of_its_mode(stage, channel, low, high, baseline_runs, turbine, plant):
    # In broad-band forcing a mode's variance is inversely proportional to its damping. Each damper at least doubles
    # that, which would give 0.5. The band also holds some quasi-static response, which damping leaves.
    def in_band(result):
        frequency = np.fft.rfftfreq(len(result.time), 0.025)
        return (np.abs(np.fft.rfft(result[channel])[(frequency > low) & (frequency < high)]) ** 2).sum()

    wind, undamped = baseline_runs(18, 4)
    damped = plant.run(wind, Controller(baseline(turbine), stage(turbine)), duration=300, discard=30)
    assert in_band(damped) < 0.6 * in_band(undamped)


def test_the_observer_estimates_the_eleven_states_of_the_paper_and_the_wind(designed, turbine):
    # Do et al. (2020) have the tower, the drivetrain and three flap modes, their rates, and the generator speed.
    models, observers = design_models_of(turbine), designed("observer_feedback").stages[1].parameters._observer
    model = models.first_modes(models.winds[-1])
    dofs = {"tower_fore_aft_1", "drivetrain", "flap_1_collective", "flap_1_cos", "flap_1_sin"}
    assert set(model.states) == dofs | {f"{dof}_rate" for dof in dofs} | {"generator_rate"}

    # The kernel's observer adds the wind and the pitch lag. Through its integral action, it must find the states and
    # the wind from the sensors' steady response to a wind step, without being given the wind.
    order, wind = len(observers[-1]), model.inputs.index("wind_speed")
    assert order == 11 + 2 and observers[-1].any(axis=1).all()
    states = -np.linalg.solve(model.a, model.b[:, wind])
    c, d = model.rows(SENSORS)
    sensors = observers[-1][:, -len(SENSORS) :] @ (c @ states + d[:, wind])
    estimate = -np.linalg.solve(observers[-1][:, :order], sensors)
    np.testing.assert_allclose(estimate[:11], states, rtol=1e-6, atol=1e-7)
    assert sorted(estimate[11:]) == pytest.approx([0, 1], abs=1e-6)


def test_observer_feedback_beats_the_pi_loop_even_with_a_tower_damper():
    case = Case("observer-feedback")
    entries = case.document.data["controllers"]
    chains = [case.chain(entry) for entry in (entries["pi"], entries["pi with damper"], entries["observer"])]
    tower, power = np.transpose(
        [
            [
                (load(result, "TwrBsMyt"), result["GenPwr"].std())
                for result in (case.simulate(c, run, wind) for c in chains)
            ]
            for run, wind in ((run, run.wind()) for run in case.run_matrix)
        ]
    )
    for pi, with_damper, observer in (tower, power):
        assert (observer < np.minimum(pi, with_damper)).all()  # in each of six winds, which chance does once in 64
    # The manual states these two figures in whole per cent.
    assert 100 * ((tower[2] ** 4).sum() / (tower[0] ** 4).sum()) ** 0.25 == pytest.approx(100 - 25, abs=1)
    assert 100 * power[2].mean() / power[0].mean() == pytest.approx(100 - 61, abs=1)


def test_a_lightly_damped_drivetrain_is_not_excited():
    # The robustness check allows 1.25 times the open-loop shaft response. A limit cycle would pitch at the rate limit.
    turbine = load_turbine("nrel2p8")
    plant, wind = ReducedPlant(turbine), field(20, 5, turbine, 130)
    reference = plant.run(wind, Controller(baseline(turbine)), duration=100, discard=30)
    for design in (lqi, observer_feedback):
        result = plant.run(wind, design(turbine), duration=100, discard=30)
        assert load(result, "RotTorq") < 1.2 * load(reference, "RotTorq")
        assert np.diff(result["BldPitch1"]).std() / 0.025 < 3


def test_the_minimax_jacobian_matches_central_differences_and_an_unstable_gain_is_never_best(turbine):
    models = design_models_of(turbine)
    node = lqi_nodes(models)[5]
    problem = LifeProblem(
        ClosedLoop(models, models.winds[5], node.observer, "B"), node.full, LifeGoal((1, 2, 3), (4, 7), None, 0.02), 4e4
    )
    here, along = np.random.default_rng(0).normal(size=(2, problem.size)) * [[0.02], [1e-5]]
    differences = (problem.criteria(here + along) - problem.criteria(here - along)) / 2
    np.testing.assert_allclose(problem.jacobian(here) @ along, differences, rtol=1e-3, atol=1e-9)
    best, unstable = problem.best_gain, np.full(problem.size, 1e3)
    assert problem.criteria(unstable).min() > 10 and problem.best_gain is best
    assert (problem.jacobian(unstable) @ -unstable < 0).all()


def test_design_writes_a_case_whose_components_outlive_those_under_lqi(write, tmp_path):
    text = f"""
        turbine: nrel5mw
        controller: {json.dumps({"type": "optimal"} | EXAMPLE)}
        load_cases: [{{dlc: 1.2, speeds: 16, seeds: [31, 32, 33, 34], grid: 11}}]
    """
    (tmp_path / "out").mkdir()
    write("out/design.json", "the user's own")
    design = design_case(write("case.yaml", text), tmp_path / "out")
    (table,) = design.tables
    assert (tmp_path / "out" / "design.json.bak").read_text() == "the user's own"
    # Wind class I has a Rayleigh distribution with a mean of 10 m/s, and the one bin is from 15 to 17 m/s.
    share = f"{100 * (math.exp(-math.pi / 4 * 1.5**2) - math.exp(-math.pi / 4 * 1.7**2)):.1f} % of the year"
    assert f"partial: {share}" in table.title and share in design.notes[-1]

    # Simulate the written case, and count its damage here.
    case, damage = Case(tmp_path / "out" / "designed.yaml"), []
    for run in case.run_matrix:
        wind = run.wind()
        for result in (case.simulate(case.chains[name], run, wind) for name in ("lqi", "optimal")):
            travel = np.abs(np.diff(result["BldPitch1"])).sum()
            damage.append([load(result, "TwrBsMyt") ** 4, load(result, "RotTorq") ** 4, travel])
    rows = {(row[0], row[1].split(",")[0]): row[2:] for row in table.rows}
    for component, before, after in zip(
        ("Tower", "Shaft", "Pitch bearings"), np.transpose(damage[::2]), np.transpose(damage[1::2]), strict=True
    ):
        estimated, _, error, on_the_plant = rows["optimal", component]
        # A minimax optimum equalises the lives. 16 m/s lies between two optimised wind speeds, hence the tolerance.
        assert estimated == pytest.approx(rows["optimal", "Tower"][0], rel=0.05)
        # This is the largest error of the estimate in Hammerum (2006), whose simulations also last 10,000 s.
        assert abs(error) <= 19
        # The longer life on the plant is significant at the 1 % level, and the table gives it to three digits.
        assert ttest_1samp(np.log(before / after), 0, alternative="greater").pvalue < 0.01
        assert on_the_plant == pytest.approx(100 * before.sum() / after.sum(), abs=0.51)
    assert rows["optimal", "Power variation"][0] <= EXAMPLE["power_variation_percent"]

    searched, stored = (
        Case(path).controllers["optimal"].stages[1].parameters
        for path in (tmp_path / "case.yaml", tmp_path / "out" / "designed.yaml")
    )
    np.testing.assert_allclose(stored["_gains"], searched["_gains"], rtol=1e-7)
    with pytest.raises(
        InputError, match=r"gains: these do not fit this turbine and these options: .* the speed varies by"
    ):
        Case(tmp_path / "out" / "designed.yaml", ["controllers.optimal.speed_variation_percent=1"]).check()


def test_design_gives_no_lives_for_a_flagged_controller_and_keeps_earlier_output(write, tmp_path):
    write("feather.py", "class Feather:\n    def step(self, measurements, demands):\n        demands.pitch[:] = 1.5\n")
    text = "turbine: nrel5mw\ncontroller: {type: fatigue_optimal, with: {python: 'feather.py:Feather'}}\n"
    text += "load_cases: [{dlc: 1.2, speeds: 16, seeds: 1, grid: 7}]\nduration: 10\ndiscard: 5"
    earlier = write("designed.yaml", text)
    with pytest.raises(RunError, match="does not operate the turbine normally"):
        design_case(write("case.yaml", text), tmp_path)
    with pytest.raises(InputError, match="this command reads this file"):
        design_case(Case(earlier), tmp_path)
    assert earlier.read_text() == text and not (tmp_path / "design.json").exists()


@pytest.mark.parametrize(("entry", "message"), [
    ("{type: optimal, speed_variation_percent: 0.05}", r"speed_variation_percent: no gain was found .* Raise the"),
    ("{type: optimal, gains: [1, 2]}", "gains: expected numbers in the shape"),
    ("{type: lqi, _winds: 3}", "unknown option"),
    ("{type: lqi, washout_time: 0}", "washout_time must be positive"),
    ("{type: hybrid_pi, min_speed: 200}", "up to rated_speed"),
    ("{type: hybrid_pi, min_pitch: 2}", "below max_pitch.* in radians"),
    ("{type: baseline, damping_ratio: 70}", "70 % is 0.7"),
    ("{type: optimal, tower_years: 0}", "tower_years: must be from"),
    ("{type: optimal, turbulence: Z}", "turbulence: expected a class"),
    ("{type: lqi, tower_wieght: 1}", "Did you mean 'tower_weight'"),
    ("{type: hybrid_pi, peak_thrust_percent: 0.8}", "must be from 50 to 100"),
])  # fmt: skip
def test_bad_options(entry, message, write):
    with pytest.raises(InputError, match=message):
        Case(write("case.yaml", f"turbine: nrel5mw\ncontroller: {entry}\nwind: {{steady: 9}}")).check()


def test_a_parameter_of_a_chain_can_be_set(write, plant):
    case = Case(
        write("case.yaml", "turbine: nrel5mw\ncontroller: {type: hybrid_pi, rated_speed: 110}\nestimators: wind_speed")
    )
    result = plant.run(steady_wind(18, hub_height=90), case.controllers["hybrid_pi"], duration=30, discard=30)
    assert result["GenSpeed"].mean() == pytest.approx(110 * 30 / math.pi, rel=1e-3)


FLOATER = """
turbine: iea15-semi
waves: {height: 2.5, period: 8}
duration: 400
load_cases: [{dlc: "1.2", speeds: [7, 12, 17], seeds: [5]}]
"""


@pytest.mark.parametrize("name", ["hybrid_pi", "lqi", "observer_feedback", "mpc"])
def test_the_default_options_suit_a_floater(name, write):
    case = Case(write("case.yaml", FLOATER))
    runs = FatigueRuns(case, ["TwrBsMyt", "RootMyb1"])
    reference, own = (runs.evaluate(case.chain(entry)).metrics for entry in ("baseline", name))
    assert own["energy"] > 0.98 * reference["energy"]
    assert max(own[load] / reference[load] for load in ("TwrBsMyt", "RootMyb1")) < 1.15


def test_the_back_off_finds_the_least_factor_and_never_lowers_it_towards_rated_wind(turbine):
    models = design_models_of(turbine)
    needed = dict(zip(models.winds[3:], [1, 3.9, 1, 1.9, 1.2, 1], strict=True))
    factors = back_off(models, lambda wind, factor: "too fast" * (factor < needed[wind]))
    assert factors == pytest.approx([1, 1, 1, 4, 4, 2, 2, 2**0.5, 1])
    with pytest.raises(InputError, match="Even with the slowest one, unstable"):
        back_off(models, lambda *_: "unstable")
