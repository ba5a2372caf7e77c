version: 1
description: Three lanes, with a left-turn lane that has its own signal
arms:
  west:
    lanes:                    # from the kerb outward
      - [right, straight]
      - [straight]
      - [left]
    counts: {straight: 250, left: 90, right: 100}    # vehicles in 1200 s
phases:
  - {duration: 22, green: [west]}
  - {duration: 3, green: [west], yellow: [west_2]}
  - {duration: 17, green: [west_0, west_1]}
  - {duration: 3, yellow: [west_0, west_1]}
  - {duration: 45}
