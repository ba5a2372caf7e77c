# One run with messages as a street would give them: python run_sim.py --config field-radio
version: 1
scenario: lopsided
p: 0.2
duration: 3600
step_length: 0.1      # ten reports a second
gps_noise: 5
loss: 0.2
drivers:
  probes_only: true   # only connected vehicles hear the lane advice
