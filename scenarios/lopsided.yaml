version: 1
description: So many right turns that lane advice alone cannot balance the lanes
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 50, left: 100, right: 250}    # vehicles in 1200 s
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
