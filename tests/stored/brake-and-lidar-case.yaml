turbine: offshore-turbine.yaml
turbine_changes: {drivetrain: {brake_torque: 20000, brake_deployment_time: 0.5}}
controller: {type: baseline, with: [lidar_feedforward, {type: derating, power_percent: 80}]}
lidar: {type: pulsed, beams: 4, cone_angle_deg: 15, distances: [60, 90], scan_time: 1, probe_length: 20, blockage: 0.1, evolution: 0.5}
supervisor: {brake_speed_ratio: 0.4}
actuators: {max_yaw_rate_deg_s: 0.5, max_yaw_acceleration_deg_s2: 1}
load_cases:
- {dlc: failure, wind_model: nwp, speeds: [10], events: [{type: line_break, line: 1, time: 1}, {type: brake, time: 1.5}]}
duration: 2
