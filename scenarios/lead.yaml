version: 1
description: The paper's control example, where M is green for 8 s while N is red
arms:
  west:
    lanes:                    # from the kerb outward: N, then M
      - [right, straight]
      - [straight, left]
    counts: {straight: 200, left: 200, right: 200}    # vehicles in 1200 s
phases:
  - {duration: 42, green: [west]}
  - {duration: 3, green: [west_1], yellow: [west_0]}
  - {duration: 5, green: [west_1]}
  - {duration: 3, yellow: [west_1]}     # with its yellow, M runs for 8 s of N's red
  - {duration: 37}
