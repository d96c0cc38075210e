version: 1
name: A daily swing
description: Releases swing between 50% and 95% of capacity in the course of each day.
time_unit: h
horizon: 48
step: 0.25
stations:
- {name: Press}
products:
- name: Job
  route:
  - {station: Press, time: {dist: exponential, mean: 0.5}}
  releases:
    rate: [[0, 1], [6, 1.3], [8, 1.6], [10, 1.9], [14, 1.6], [16, 1.3], [18, 1], [30, 1.3], [32, 1.6], [34, 1.9],
      [38, 1.6], [40, 1.3], [42, 1]]
