# The paper's settings, from its appendix. config/schema.yaml says what each key may hold.
# Those that the library's paper method shares stand in gsa/core/paper_settings.py, and can be set
# here too: gpo, box, start, SPSA's gains, and each N, ε and run length that this file leaves out.
name: paper   # Outputs go to results/<name>/ and figures/<name>/.
data: real    # Or simulated: labelled stand-ins, in folders of their own.
seed: 1       # Each job's seed derives from this and the job's name.
verdicts: true

# A cold PMH chain starts where GS does, and has the priors' variances for its pilot estimate.
cold_variances: {mu: 0.04, phi: 0.0025, sigma_v: 0.005, alpha: 0.0144}

noise:        # Figure 1, on coffee; the other parameters are those of PMH's start.
  mu_grid: {first: -0.10, last: 0.59, points: 70}
  repeats: 1000

synthetic:    # Figures 2 and 3
  seeds: 5
  epsilons: [0.1, 0.2, 0.3, 0.4, 0.5]
  epsilon_seeds: 3
  pmh:
    burn_in: 5000
    start: [0.10, 0.95, 0.12]
    variances: [0.0137, 0.0007, 0.0038]   # The proposal is 2.562² / p times these.
  short_pmh_iterations: 2000              # Of the chains that measure accuracy per evaluation.
  race_seeds: 12                          # Of those chains, and of the GS and SPSA that they race.
  trace_every: 5
  spsa:
    start: [0.5, 0.95, 0.5]

coffee:       # Figure 4
  seeds: 10        # Each perturbs the data once, for GSA, the short chains and the exact target.
  extra_seeds: 3   # Of the as-published and the refined runs.
  short_pmh_iterations: 3000
  trace_every: 10
  pmh:
    burn_in: 5000
    start: [0.22, 0.93, 0.25, 1.55]
    variances: [0.026, 0.001, 0.009, 0.011]

oil: {assets: 3, train: 465, particles: 5000, mu_box: [0, 1]}      # Figures 5 and 6
stocks: {assets: 30, train: 716, particles: 5000, mu_box: [0, 4]}  # Figure 7
var: {level: 0.99, draws: 100000}

published:    # The companions: our runs under the settings of the authors' code.
  seeds: 3
  epsilon_seeds: 2
  spsa_particles: 1000
  coffee_pmh_particles: 5000
  noise_particles: 5000   # Figure 1
  gsv_particles: 2000     # The portfolios' GSV margins
  assets: 30              # The first so many of a portfolio are refitted.
  margin_seeds: 3
  reseeded_assets: 3      # With more assets than this, each gets one seed.

# How many steps of the authors' runs are replayed on their random numbers.
replay: {synthetic_pmh: 200, coffee_pmh: 50, spsa: 349}

# Importance draws: for the text's two posteriors, and for those of noisy ABC and of the code.
exact: {draws: 8192, target_draws: 512}
refined: {budget: 400}

portfolios: {}   # Your own; see docs/workflow.md.
