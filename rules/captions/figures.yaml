# By figure: its caption, and the keys of the config that its runs depend on, besides `seed`.
fig1_estimator:
  settings: [noise, coffee.particles, coffee.epsilon, coffee.pmh.start]
  text: >-
    Figure 1a. ABC estimates of the αSV log-posterior on coffee. Left: one estimate at each μ. Centre
    and right: repeated estimates at PMH's starting point, with the best Gaussian in purple.
published1_estimator:
  settings: [noise, published.noise_particles, coffee.epsilon]
  text: >-
    Figure 1b. The published estimates, and ours under the settings that we infer for them.
fig2_posteriors:
  settings: [gpo, box, start, synthetic]
  text: >-
    Figure 2a. GSV posteriors on the synthetic data. Left: GS (curve), PMH (histogram) and the prior
    (dashed). Right: GS (grey area), and one run of GSA at each ε.
published2_posteriors:
  settings: [gpo, box, start, synthetic, published.seeds, published.epsilon_seeds, exact]
  text: >-
    Figure 2b. Above: their chain, ours, and the exact posterior. Below: each run's Laplace
    approximation, as its mode ± 2 sds.
fig3_spsa:
  settings: [gpo, box, start, synthetic]
  text: >-
    Figure 3a. The MAP estimate of GS (solid) and SPSA (circles) as evaluations accumulate. The dashed
    lines are PMH's posterior means.
published3_spsa:
  settings: [gpo, box, start, synthetic, published.seeds, published.spsa_seeds, published.spsa_particles, replay.spsa, exact]
  text: >-
    Figure 3b. The published paths, with a line for each of our seeds. The broad band is our replay of
    SPSA.
fig4_coffee:
  settings: [gpo, box, start, coffee]
  text: >-
    Figure 4a. Top: coffee's returns, the log-volatility given all the data, and αSV's 95% band. Below:
    every GSA run (curves), PMH and the prior. As in the paper, the histograms have fine bins. Their
    peaks, some cut off, are where the chain stuck.
published4_coffee:
  settings: [gpo, box, start, coffee, published, exact]
  text: >-
    Figure 4b. Top: their log-volatility, and our mean over seeds at their estimate. Middle: their
    chain, ours and the exact posterior, all on their perturbed data. Bottom: each GSA run's mode ± 2 sds.
fig5_oil:
  settings: [gpo, box, start, oil]
  text: >-
    Figure 5a. Left: returns, the filtered log-volatility and αSV's 95% band, from the tenth week on.
    Right: the residuals' scaled ranks, for each pair of oils.
published5_oil:
  settings: [gpo, box, start, oil, published.abc_margin_seeds]
  text: >-
    Figure 5b. The published log-volatilities, and the mean over seeds from our fits.
fig6_oil_var:
  settings: [gpo, box, start, oil, var]
  text: >-
    Figure 6a. The VaR of the equally weighted oil portfolio. As in the paper it is drawn upwards, from
    the tenth period on. The dots are losses, or minus the returns, so a violation lies above its curve.
published6_oil_var:
  settings: [gpo, box, start, oil, var.level, published]
  text: >-
    Figure 6b. The published VaR, which is the mean of the assets' VaRs, and the same from one seed of
    our fits. Under each is the ratio of ours to theirs, with a pale line for each further seed.
    Gains are not shown.
fig7_stocks_var:
  settings: [gpo, box, start, stocks, var]
  text: >-
    Figure 7a. The VaR of the equally weighted stock portfolio, drawn as in Figure 6a.
published7_stocks_var:
  settings: [gpo, box, start, stocks, var.level, published]
  text: >-
    Figure 7b. The published VaR and ours, as in Figure 6b. The backtest starts where the code's does.
races:
  settings: [gpo, box, start, synthetic, coffee, cold_variances, exact]
  text: >-
    Figure 8, which is not in the paper. Accuracy against cost: the median over seeds, and the middle
    half of them. Lower is better. PMH drops the first third of its chain. A curve starts where over
    three quarters of its runs have a covariance from then on.
robustness:
  settings: [robustness, gpo, box, start, synthetic, exact]
  text: >-
    Figure 9, which is not in the paper. Errors on the synthetic data as the filter loses particles:
    the median over seeds, and the middle half of them. Lower is better. SPSA has no covariance, and
    so no gsKL.
departures:
  settings: [departures, gpo, box, start, synthetic, coffee, published, exact]
  text: >-
    Figure 10, which is not in the paper. How far each departure of the authors' code, alone, moves
    the posterior's mean or the method's estimate. The bars are ± 2 standard errors.
extra_marginals:
  settings: [gpo, box, start, synthetic, coffee, refined, exact]
  text: >-
    Every method over the exact marginal posteriors, under the text's priors. Each curve is one seed.
extra_accuracy:
  settings: [gpo, box, start, synthetic, refined, exact]
  text: >-
    Distance from the exact GSV posterior against the number of evaluations. Lines are medians over
    seeds and bands their range. PMH drops the first third of its chain.
extra_forecasts:
  settings: [oil, stocks, var.level]
  text: >-
    One-step-ahead VaR over the backtest's periods. As `gsa var` does, it draws returns, with minus the VaR
    below them. Crosses mark the violations of the default.
