# The case study of Khayyati and Tan (2022), section 6.4. The paper has no unit of time, and leaves station 2 open.
version: 1
name: Lead-time study
description: Releases come in clusters. How many machines does Station 2 need for 95% of jobs to be done in 7 hours?
  Ask on the Lead time page.
time_unit: h
horizon: 400
stations:
- {name: Station 1, machines: 5}
- {name: Station 2, machines: 3}
- {name: Station 3, machines: 2, discipline: random}
products:
- name: Part
  route:
  - {station: Station 1, time: {dist: exponential, mean: 1}}
  - {station: Station 2, time: {dist: exponential, mean: 1}}
  - {station: Station 3, time: {dist: exponential, mean: 0.5}}
  releases: {rate: 2.5, autocorrelation: 0.4}
