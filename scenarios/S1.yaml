version: 1
description: The paper's S1, heavy to the left
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 125, left: 200, right: 100}    # vehicles in 1200 s
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
