version: 1
description: Four loaded arms with a lopsided west, so that green has a price
arms:
  west:
    lanes: &two-lanes         # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 50, left: 100, right: 250}    # vehicles in 1200 s
  east:
    lanes: *two-lanes
    counts: {straight: 80, left: 20, right: 30}
  north:
    lanes: *two-lanes
    counts: {straight: 140, left: 25, right: 45}
  south:
    lanes: *two-lanes
    counts: {straight: 140, left: 25, right: 45}
phases:
  - {duration: 42, green: [west, east]}
  - {duration: 3, yellow: [west, east]}
  - {duration: 2}
  - {duration: 38, green: [north, south]}
  - {duration: 3, yellow: [north, south]}
  - {duration: 2}
