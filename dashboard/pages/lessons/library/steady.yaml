version: 1
name: One busy press
description: One machine under steady releases, which can do 10 jobs a day.
time_unit: day
horizon: 364
stations:
- {name: Press}
products:
- name: Job
  route:
  - {station: Press, time: {dist: exponential, mean: 0.1}}
  releases:
    rate: 9
