version: 1
name: A press that stops
description: It is down for a tenth of the time, and can do 9 jobs an hour on average.
time_unit: h
horizon: 336
step: 2
stations:
- name: Press
  breakdowns: {uptime: {dist: exponential, mean: 2.25}, repair: {dist: constant, mean: 0.25}}
products:
- name: Job
  route:
  - {station: Press, time: {dist: exponential, mean: 0.1}}
  releases:
    rate: 7.2
