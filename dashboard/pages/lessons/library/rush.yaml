version: 1
name: One rush week
description: A week of overload, at a press that can do 40 jobs a day.
time_unit: day
horizon: 210
step: 1
stations:
- {name: Press}
products:
- name: Job
  route:
  - {station: Press, time: {dist: exponential, mean: 0.025}, initial_wip: 8}
  releases:
    rate: [[0, 36], [28, 52], [35, 36]]
