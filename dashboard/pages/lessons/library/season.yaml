version: 1
name: A busy season
description: Releases climb to a peak and fall back. WIP follows them, but late.
time_unit: day
horizon: 90
step: 0.5
stations:
- {name: Press}
products:
- name: Job
  route:
  - {station: Press, time: {dist: exponential, mean: 0.1}, initial_wip: 1}
  releases:
    rate: [[0, 6], [12, 7], [15, 8], [18, 9], [21, 10], [24, 11], [27, 12], [30, 13], [33, 12], [36, 11], [39, 10],
      [42, 9], [45, 8], [48, 7], [51, 6]]
