version: 1
description: One lane for every turn
arms:
  west:
    lanes:
      - [right, straight, left]
    counts: {straight: 100, left: 40, right: 40}    # vehicles in 1200 s
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, yellow: [west]}
  - {duration: 45}
