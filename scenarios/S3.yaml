version: 1
description: The paper's S3, heavy and symmetric
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 50, left: 200, right: 200}    # vehicles in 1200 s
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
