version: 1
scenario:
- name: stored
  description: Every key of a version 1 scenario
  duration: 70.0
  count_period_s: 600.0
  arms:
    west:
      lanes:
      - [right, straight]
      - [straight, left]
      counts: {straight: 40.0, left: 30.0, right: 50.0}
      length_m: 120.0
      speed_limit: 12.0
      straight_split: 0.4
      profile:
      - {duration: 30.0, factor: 1.2}
      - {duration: 30.0, factor: 0.8}
  phases:
  - duration: 12
    green: [west]
    yellow: []
  - duration: 3
    green: [west_0]
    yellow: [west.left, west_1]
  - duration: 3
    green: []
    yellow: [west_0]
  - duration: 30
    green: []
    yellow: []
  vehicles:
  - {length_m: 4.5, gap_m: 2.0, share: 1.0}
sumocfg: []
p: [0.5]
control: [none]
gps_noise: [0.0]
loss: [0.0]
seeds: 1
seed: []
duration: null
step_length: null
warmup: 0.0
known: false
estimators: null
report: false
backend: null
sumo_args: ''
junctions: []
plugins: []
baseline_parameters: {}
drivers: {follow: 1.0, probes_only: false, sign_m: 400.0}
rsu: {queue_speed: 0.1, reach_m: 400.0, vehicle_length_m: 5.0, gap_m: 2.5, learn_spacing: true,
  lane_preference: 0.6, stop_offset_m: 0.0, memory_s: 3600.0, silence_s: 4.0, parked_s: 240.0,
  min_green_s: 5.0, max_green_s: 60.0, max_shift_s: 15}
