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
    counts: {straight: 30, left: 15, right: 15}
  north:
    lanes: *two-lanes
    counts: {straight: 60, left: 15, right: 30}
  south:
    lanes: *two-lanes
    counts: {straight: 60, left: 15, right: 30}
phases:                       # west runs alone, because the paper's lanes discharge without yielding
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 1}
  - {duration: 27, green: [north, south]}
  - {duration: 3, yellow: [north, south]}
  - {duration: 1}
  - {duration: 9, green: [east]}
  - {duration: 3, yellow: [east]}
  - {duration: 1}
