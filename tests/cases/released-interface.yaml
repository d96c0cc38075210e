# What has been offered to users. Add to this list, and never take from it.
# A star marks an argument that is given by name only. An attribute that is not a method has null.
functions:
  check: [scenario]
  compare: [scenarios, '*baseline=None', '*replications=None', '*precision=None', '*seed=None', '*workers=None', '*progress=True']
  event_log: [scenario, '*seed=None']
  example: [name='bike-frames']
  fewest_machines: [scenario, lead_time, '*service_level=0.95', '*product=''''', '*stations=None', '*keep_disciplines=False',
    '*seed=None', '*workers=None', '*progress=True']
  find_policy: [scenario, objective=None, '*min_throughput=None', '*sensors=2', '*sources=None', '*levers=None', '*markings=4',
    '*surrogate=''gaussian-process''', '*learn_from=()', '*effort=1.0', '*seed=None', '*workers=None', '*progress=True']
  fit: [scenario, '*form=''conserving''', '*engine=''simulation''', '*seed=None', '*by_station=None', '*mix=None', '*capacity=None',
    '*loads=None', '*transient_period=None', '*interval=None', '*effort=None', '*replications=None', '*precision=None',
    '*degree=None', '*lags=None', '*arma=None', '*significance=None', '*workers=None', '*scheduler=None', '*progress=True']
  import_log: [log, '*columns=None', '*time_unit=None', '*duration_unit=None', '*repeats=None', '*rare=10', '*delays=True',
    '*shifts=True', '*decimal=None', '*dates=None', '*sheet=None', '*encoding=None', '*seed=None', '*workers=None', '*progress=True']
  import_plan: [table, into, '*demand=False', '*values=''quantity''', '*layout=None', '*pacing=None', '*period=None',
    '*time_column=None', '*product_column=None', '*columns=()', '*products=()', '*match=None', '*keep_horizon=False',
    '*include_hidden=False', '*decimal=None', '*dates=None', '*sheet=None', '*encoding=None']
  load: [source]
  load_model: [path]
  optimize: [scenario, '*period=None', '*max_rate=None', '*max_change=None', '*max_wip=None', '*frozen=0', '*service_level=None',
    '*keep_closing_wip=False', '*method=None', '*effort=1', '*seed=None', '*workers=None', '*progress=True']
  predict: [scenario, method='simulation', '*replications=None', '*precision=None', '*seed=None', '*workers=None', '*scheduler=None',
    '*follow=True', '*settled=False', '*model=None', '*progress=True']
  save: [scenario, path]
  steady_state: [scenario, method='simulation', '*shape=None', '*precision=None', '*seed=None', '*workers=None', '*progress=True']
classes:
  BestPlan:
    scenario: null
    forecast: null
    cost: null
    winner: null
    stopped: null
    summary: []
    plot: []
    to_frame: []
    comparison: null
    warnings: null
    notes: null
    emptying: null
  BestPolicy:
    scenario: null
    capped: null
    summary: []
    rules: null
    met: null
    to_frame: []
    convergence: []
    plot: []
    save_experience: [path]
    objective: null
    min_throughput: null
    seed: null
    warnings: null
  Capacity:
    bottleneck: null
    max_rate: null
    overloads: null
    to_frame: []
  Comparison:
    to_frame: []
    summary: []
    plot: []
    baseline: null
    forecasts: null
    warnings: null
  Forecast:
    to_frame: []
    times: null
    curve: [metric, '*product=''''', '*station=''''']
    plot: [product='']
    plot_time_split: [station='']
    summary: []
    scenario: null
    method: null
    warnings: null
    assumptions: null
    replications: null
    seed: null
    precision: null
    warm_up: null
    validation_error: null
  ForecastWarning: {}
  InputError: {}
  LogImport:
    scenario: null
    forecast: null
    summary: []
    notes: null
    plan_ahead: [start=None]
    unexplained_share: null
    to_frame: []
    plot: []
    plot_fits: [product=None]
  Model:
    save: [path]
    form: null
    seed: null
    capacity: null
    by_station: null
    validation_error: null
    notes: null
    trained: null
    coefficients: []
    plot: []
  Scenario:
    version: null
    name: null
    description: null
    time_unit: null
    start: null
    horizon: null
    step: null
    stations: null
    products: null
    control: null
    with_releases: [rate, product=None]
    with_demand: [rate, product=None]
    with_machines: [machines, station=None]
    with_control: [control]
    to_dict: []
  Sizing:
    scenario: null
    quote: null
    met: null
    summary: []
    to_frame: []
    lead_time: null
    service_level: null
    warnings: null
  SteadyState:
    to_frame: []
    figure: [metric, '*product=''''', '*station=''''']
    quote: [service_level=0.95, product='']
    on_time: [lead_time, product='']
    queue_lengths: [station]
    has_queue_lengths: null
    summary: [service_level=0.95]
    plot: [service_level=0.95, product='']
    scenario: null
    method: null
    warnings: null
    replications: null
    seed: null
    warm_up: null
    precision: null
commands:
  dashboard: [SCENARIO, --port, --host, --no-browser, --lessons]
  check: [SCENARIO, --out]
  run: [SCENARIO, --method, --replications, --precision, --seed, --workers, --scheduler, --no-follow, --settled, --model,
    --out]
  import-plan: [TABLE, --into, --out, --demand, --values, --pacing, --layout, --period, --column, --product, --match,
    --time-column, --product-column, --keep-horizon, --include-hidden, --decimal, --dates, --sheet, --encoding]
  import-log: [LOG, --out, --report, --case, --activity, --resource, --station, --product, --start, --end, --released,
    --outcome, --duration, --lifecycle, --timestamp, --time-unit, --duration-unit, --repeats, --rare, --no-delays, --no-shifts,
    --ahead, --ahead-from, --decimal, --dates, --sheet, --encoding, --seed, --workers]
  export-log: [SCENARIO, --out, --seed]
  compare: [SOURCES, --baseline, --replications, --precision, --seed, --workers, --out]
  optimize: [SCENARIO, --out, --period, --max-rate, --max-change, --max-wip, --frozen, --service-level, --keep-closing-wip,
    --method, --effort, --seed, --workers]
  steady: [SCENARIO, --method, --service-level, --shape, --precision, --seed, --workers, --compare, --against-load, --distributions,
    --lead-time, --station, --product, --keep-disciplines, --out]
  control: [SCENARIO, --objective, --min-throughput, --sensors, --source, --lever, --markings, --surrogate, --experience,
    --effort, --seed, --workers, --convergence, --out]
  share: [SCENARIO, --base-url, --method, --seed]
  report: [SCENARIO, --out, --method, --replications, --precision, --seed, --workers, --scheduler, --model]
  methods: [SCENARIO, --method, --product, --station, --replications, --precision, --seed, --workers, --model, --out]
  fit: [SCENARIO, --out, --form, --engine, --seed, --workers, --scheduler, --by-station, --whole, --mix, --capacity, --loads,
    --transient-period, --interval, --effort, --replications, --precision, --degree, --lags, --arma, --significance]
pages: ['', factory, compare, optimise, lead-time, lessons, watch, methods, fitted-model, control]
methods: [simulation, simpy, tfm, markov, onbtm, rwbtm, mva, psa]
steady_methods: [simulation, qna, slqna, neural]
examples: [bike-frames, board-line, flow-shop, job-shop, lead-time-study, make-to-stock, pump-shop, three-routes,
  three-station-line, two-shifts, valve-shop, wafer-fab]
