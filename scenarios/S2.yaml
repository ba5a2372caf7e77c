version: 1
description: The paper's S2, light and leaning left
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 100, left: 125, right: 75}    # vehicles in 1200 s
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
