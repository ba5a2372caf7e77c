version: 1
name: stored
description: Every key of a version 1 scenario
duration: 70
count_period_s: 600
arms:
  west:
    lanes: [[right, straight], [straight, left]]
    counts: {straight: 40, left: 30, right: 50}
    length_m: 120
    speed_limit: 12
    straight_split: 0.4
    profile: [{duration: 30, factor: 1.2}, {duration: 30, factor: 0.8}]
phases:
  - {duration: 12, green: [west]}
  - {duration: 3, green: [west_0], yellow: [west.left, west_1]}
  - {duration: 3, yellow: [west_0]}
  - {duration: 30}
vehicles: [{length_m: 4.5, gap_m: 2, share: 1}]
