# The paper's settings, from its appendix, and the sizes of our experiments.
# README.md, beside this file, explains every key and how to change one.
name: paper   # Outputs go to results/<name>/ and figures/<name>/.
data: real    # Or simulated: labelled stand-ins, in folders of their own.
seed: 1       # Each run's seed derives from this and the run's name.
verdicts: true
stored: null  # A folder of stored runs, to draw from in place of running inference.

gpo:          # Algorithm 2
  initial: 50                # L, the size of the Latin hypercube
  iterations: 450            # K
  refit_every: 25
  zeta: 0.01
  jitter_variance: 0.01
  direct_evaluations: 1000
  ei_threshold: 0
box: {mu: [0, 1], phi: [0, 1], sigma_v: [0.01, 1], alpha: [1.2, 2]}
start: {mu: 0, phi: 0.95, sigma_v: 0.5, alpha: 1.8}

noise:        # Figure 1, on coffee; the other parameters are those of PMH's start.
  mu_grid: {first: -0.10, last: 0.59, points: 70}
  repeats: 1000

synthetic:    # Figures 2 and 3
  particles: 2000
  seeds: 5
  epsilons: [0.1, 0.2, 0.3, 0.4, 0.5]
  epsilon_seeds: 3
  pmh:
    iterations: 15000
    burn_in: 5000
    start: [0.10, 0.95, 0.12]
    variances: [0.0137, 0.0007, 0.0038]   # The proposal is 2.562² / p times these.
  spsa:
    start: [0.5, 0.95, 0.5]
    gains: {a: 0.001, c: 0.30, A: 35, alpha: 0.602, gamma: 0.101}
  race_evaluations: 700                   # Of GS and of SPSA, in Figure 3.
  short_pmh_iterations: 2000              # Of the chains that measure accuracy per evaluation.
  race_seeds: 12                          # Of those chains, and of the GS and SPSA that they race.
  trace_every: 5

coffee:       # Figure 4
  particles: 2000
  epsilon: 0.1
  seeds: 10        # Each perturbs the data once, for GSA, the short chains and the exact target.
  extra_seeds: 3   # Of the refined method.
  pmh:
    iterations: 15000
    burn_in: 5000
    start: [0.22, 0.93, 0.25, 1.55]
    variances: [0.026, 0.001, 0.009, 0.011]
  short_pmh_iterations: 3000
  trace_every: 10

oil: {assets: 3, train: 465, particles: 5000, epsilon: 0.1, mu_box: [0, 1]}      # Figures 5 and 6
stocks: {assets: 30, train: 716, particles: 5000, epsilon: 0.1, mu_box: [0, 4]}  # Figure 7
var: {level: 0.99, draws: 100000}

# The rest is ours.

# A cold PMH chain starts where GS does, and has the priors' variances for its pilot estimate.
cold_variances: {mu: 0.04, phi: 0.0025, sigma_v: 0.005, alpha: 0.0144}

published:    # Our runs under the settings of the authors' code, to compare with theirs.
  spsa_particles: 1000
  coffee_pmh_particles: 5000
  noise_particles: 5000   # Figure 1
  gsv_particles: 2000     # The portfolios' GSV margins
  seeds: 19               # Of GS. A test of one published run at 5% needs 19.
  spsa_seeds: 30          # More, since a run by the code can diverge.
  epsilon_seeds: 6
  coffee_seeds: 10
  assets: 30              # The first so many of a portfolio are refitted.
  margin_seeds: 3
  abc_margin_seeds: 10
  reseeded_assets: 3      # With more assets than this, each gets one seed.
  estimate_seeds: 40      # Of the filter alone, at their estimates, on coffee and oil.
  stock_estimate_seeds: 6

# Each departure of their code alone: pairs of runs, or importance draws for an exact posterior.
departures: {seeds: 4, draws: 1024}

# GS, PMH and SPSA as the filter gets noisier.
robustness: {particles: [2000, 200, 50, 20, 10], seeds: 8}

# How many steps of the authors' runs are replayed on their random numbers.
replay: {synthetic_pmh: 200, coffee_pmh: 50, spsa: 349}

# Importance draws: for the text's two posteriors, and for those of noisy ABC and of the code.
exact: {draws: 8192, target_draws: 512}
refined: {budget: 400}

portfolios: {}   # Your own; see docs/workflow.md.
