# How the estimators bear position noise and lost reports: python run_sim.py sweep --config noise
version: 1
scenario: [S1, S3]
p: [0.05, 0.2, 0.5, 0.9]
gps_noise: [0, 5]
loss: [0, 0.2]
seeds: 10
