# Basic Safety Messages over a V2X radio: python run_sim.py --config v2x
version: 1
scenario: crossing
control: none
p: 0.2
step_length: 0.1      # ten reports a second
latency: 0.1
radio_range: 300
loss: 0.1
gps_noise: 0.3
gps_drift: 1.5
speed_noise: 0.1
pseudonym_s: 300      # each vehicle changes its id this often
lane_accuracy: 1.5    # such a receiver tells the lane more often than not
