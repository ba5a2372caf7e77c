# Far more traffic than the green can serve, on a road that holds a queue of two kilometres.
version: 1
p: 0.3
control: none
duration: 900
rsu: {reach_m: 2500}
scenario:
  name: long-queue
  arms:
    west:
      lanes: [[right, straight], [straight, left]]
      counts: {straight: 100, left: 600, right: 600}
      length_m: 2500
  phases:
    - {duration: 22, green: [west]}
    - {duration: 3, yellow: [west]}
    - {duration: 65}
