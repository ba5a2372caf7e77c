version: 1
description: S4 arriving in platoons, as from a signal upstream on a different cycle
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 100, left: 75, right: 125}    # vehicles in 1200 s
    profile:                  # multiplies the counts, and repeats
      - {duration: 32, factor: 2.2}
      - {duration: 48, factor: 0.2}
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
