# A vendor's feed of connected cars: python run_sim.py --config vendor
version: 1
scenario: crossing
control: none
duration: 3600
p: 0.05
p_by_class: {truck: 0.15, bus: 0}    # fleets report more often; this needs such vehicles in the scenario
report_interval: 3
latency: 1
loss: 0.1
gps_drift: 3
speed_noise: 0.3
