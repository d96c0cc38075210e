# The second experiment of Khayyati and Tan (2021), section 9.2. The paper leaves the unit of time and the horizon open.
# Its chance of 0.1 that a machine fails before a job ends is an uptime of 9 hours at work. Its first machine never
# runs out, so releases outrun the lines.
version: 1
name: Three routes
description: Which of three unreliable lines should the next job take? On the Control page, ask for the shortest cycle
  time at 0.6 jobs an hour. The overload is on purpose, so that material never runs out.
time_unit: h
horizon: 2000
stations:
- {name: Split, buffer: 0}
- name: A1
  buffer: 2
  breakdowns: &failing {uptime: {dist: exponential, mean: 9}, repair: {dist: exponential, mean: 10}, clock: busy}
- {name: A2, buffer: 2, breakdowns: *failing}
- {name: B1, buffer: 2, breakdowns: *failing}
- {name: B2, buffer: 2, breakdowns: *failing}
- {name: C1, buffer: 2, breakdowns: *failing}
- {name: C2, buffer: 2, breakdowns: *failing}
products:
- name: Part
  route:
  - {station: Split, time: &job {dist: exponential, mean: 1}, next: {b: 0.3333, c: 0.3333}, next_by: dispatch}
  - {station: A1, name: a, time: *job}
  - {station: A2, time: *job, next: {done: 1}}
  - {station: B1, name: b, time: *job}
  - {station: B2, time: *job, next: {done: 1}}
  - {station: C1, name: c, time: *job}
  - {station: C2, time: *job}
  releases: {rate: 1, cv: 0, orders: [[0, 20]]}
