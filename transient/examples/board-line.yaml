version: 1
name: Circuit board line
description: >-
  The week starts with a pile of WIP, and releases pause each night. Test breaks down now and then, so one replication can stray
  far from the mean: see how wide the WIP band is.
time_unit: h
horizon: 120
step: 1
stations:
- {name: Print}
- {name: Place, machines: 2}
- {name: Reflow, batch: {min: 1, max: 4}}
- {name: Inspect}
- name: Test
  machines: 2
  breakdowns: {uptime: {dist: weibull, mean: 30, cv: 0.7}, repair: {dist: lognormal, mean: 4, cv: 1}}
products:
- name: Controller
  route:
  - {station: Print, time: {dist: uniform, mean: 0.06, cv: 0.2}}
  - {station: Place, time: {dist: lognormal, mean: 0.18, cv: 0.2}, initial_wip: 60}
  - {station: Reflow, time: {dist: constant, mean: 0.2}}
  - {station: Inspect, time: {dist: gamma, mean: 0.06, cv: 0.8}}
  - {station: Test, time: {dist: hyperexponential, mean: 0.2, cv: 1.4}}
  releases:
    rate: [[0, 6], [16, 0], [24, 6], [40, 0], [48, 6], [64, 0], [72, 6], [88, 0], [96, 6], [112, 0]]
    cv: 0.3
- name: Sensor
  route:
  - {station: Print, time: {dist: uniform, mean: 0.05, cv: 0.2}}
  - {station: Place, time: {dist: lognormal, mean: 0.1, cv: 0.2}}
  - {station: Reflow, time: {dist: constant, mean: 0.15}}
  - {station: Test, time: {dist: gamma, mean: 0.12, cv: 0.7}}
  releases:
    rate: [[0, 4], [16, 0], [24, 4], [40, 0], [48, 4], [64, 0], [72, 4], [88, 0], [96, 4], [112, 0]]
    cv: 0.3
