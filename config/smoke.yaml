# The whole graph at tiny settings, offline. What isn't set here comes from paper.yaml.
name: smoke
data: simulated
verdicts: false

gpo: {initial: 25, iterations: 50, direct_evaluations: 200}
noise: {repeats: 100}
synthetic:
  particles: 500
  seeds: 1
  epsilons: [0.2, 0.5]
  epsilon_seeds: 1
  pmh: {iterations: 600, burn_in: 100}
  short_pmh_iterations: 200
  race_evaluations: 100
  race_seeds: 1
  trace_every: 10
coffee:
  particles: 1000
  seeds: 2
  extra_seeds: 1
  short_pmh_iterations: 200
  pmh: {iterations: 600, burn_in: 100}
oil: {assets: 2, particles: 1000}
stocks: {assets: 2, particles: 1000}
published:
  seeds: 1
  spsa_seeds: 1
  epsilon_seeds: 1
  spsa_particles: 500
  coffee_pmh_particles: 1000
  noise_particles: 1000
  gsv_particles: 1000
  coffee_seeds: 1
  margin_seeds: 1
  abc_margin_seeds: 1
  estimate_seeds: 2
  stock_estimate_seeds: 2
departures: {seeds: 1, draws: 256}
robustness: {particles: [200, 20], seeds: 1}
replay: {synthetic_pmh: 3, coffee_pmh: 2, spsa: 3}
var: {draws: 5000}
exact: {draws: 512, target_draws: 256}
refined: {budget: 100}
