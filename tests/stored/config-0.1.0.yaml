# Every config key of release 0.1.0.
name: paper
data: real
seed: 1
verdicts: true
gpo:
  initial: 50
  iterations: 450
  refit_every: 25
  zeta: 0.01
  jitter_variance: 0.01
  direct_evaluations: 1000
  ei_threshold: 0
box: {mu: [0, 1], phi: [0, 1], sigma_v: [0.01, 1], alpha: [1.2, 2]}
start: {mu: 0, phi: 0.95, sigma_v: 0.5, alpha: 1.8}
noise:
  mu_grid: {first: -0.10, last: 0.59, points: 70}
  repeats: 1000
synthetic:
  particles: 2000
  seeds: 5
  epsilons: [0.1, 0.2, 0.3, 0.4, 0.5]
  epsilon_seeds: 3
  pmh:
    iterations: 15000
    burn_in: 5000
    start: [0.10, 0.95, 0.12]
    variances: [0.0137, 0.0007, 0.0038]
  short_pmh_iterations: 2000
  race_evaluations: 700
  trace_every: 5
  spsa:
    start: [0.5, 0.95, 0.5]
    gains: {a: 0.001, c: 0.30, A: 35, alpha: 0.602, gamma: 0.101}
coffee:
  particles: 2000
  epsilon: 0.1
  seeds: 10
  extra_seeds: 3
  pmh:
    iterations: 15000
    burn_in: 5000
    start: [0.22, 0.93, 0.25, 1.55]
    variances: [0.026, 0.001, 0.009, 0.011]
oil: {assets: 3, train: 465, particles: 5000, epsilon: 0.1, mu_box: [0, 1]}
stocks: {assets: 30, train: 716, particles: 5000, epsilon: 0.1, mu_box: [0, 4]}
var: {level: 0.99, draws: 100000}
exact: {draws: 8192}
refined: {budget: 400}
portfolios:
  mine:
    files: []
    columns: [A]
    kind: returns
    start: "2020-01-02"
    end: "2020-06"
    date_order: ymd
    decimal: "."
    sheet: Data
    encoding: utf-8
    model: gsv
    train: 100
    level: 0.95
    weights: {A: 1}
