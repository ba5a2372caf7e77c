# The paper's control laws against no control: python run_sim.py sweep --config laws
version: 1
scenario: [S1, lopsided, crossing]
control: [none, alpha, red, balance]
p: [0.2, 0.5]
duration: 3600
seeds: 10
