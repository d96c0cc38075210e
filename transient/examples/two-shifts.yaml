version: 1
name: Two-shift machine shop
description: >-
  Orders come in round the clock, and the shop works from 6 to 22 on weekdays. One mill is out for the second week.
  Try a night shift: under Draw, choose Machines and then Shifts.
time_unit: h
start: 2027-01-04
horizon: 672
step: 2
stations:
- name: Saw
  machines: &one
    repeat_every: 168
    pattern: [[0, 0], [6, 1], [22, 0], [30, 1], [46, 0], [54, 1], [70, 0], [78, 1], [94, 0], [102, 1], [118, 0]]
- name: Mill
  machines:
    repeat_every: 168
    pattern: [[0, 0], [6, 3], [22, 0], [30, 3], [46, 0], [54, 3], [70, 0], [78, 3], [94, 0], [102, 3], [118, 0]]
    exceptions: [[174, 190, 2], [198, 214, 2], [222, 238, 2], [246, 262, 2], [270, 286, 2]]
- {name: Deburr, machines: *one}
- {name: Inspect, machines: *one}
products:
- name: Bracket
  route:
  - {station: Saw, time: {dist: lognormal, mean: 0.3, cv: 0.3}}
  - {station: Mill, time: {dist: lognormal, mean: 1.2, cv: 0.5}, initial_wip: 8}
  - {station: Deburr, time: {dist: gamma, mean: 0.33, cv: 0.6}}
  - {station: Inspect, time: {dist: gamma, mean: 0.25, cv: 0.8}}
  releases: {rate: 1}
