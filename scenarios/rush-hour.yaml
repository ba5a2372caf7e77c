version: 1
description: An hour of S4 whose demand rises fourfold and falls again
duration: 3600
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 100, left: 75, right: 125}    # vehicles in 1200 s
    profile:                  # multiplies the counts
      - {duration: 600, factor: 0.45}
      - {duration: 600, factor: 0.9}
      - {duration: 600, factor: 1.5}
      - {duration: 600, factor: 1.8}
      - {duration: 600, factor: 0.9}
      - {duration: 600, factor: 0.45}
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
