fig1_estimator: >-
  Figure 1a. ABC estimates of the αSV log-posterior on coffee. Left: one estimate at each μ. Centre
  and right: repeated estimates at PMH's starting point, with the best Gaussian in purple.
published1_estimator: >-
  Figure 1b. The published estimates, and ours under the settings that we infer for them.
fig2_posteriors: >-
  Figure 2a. GSV posteriors on the synthetic data. Left: GS (curve), PMH (histogram) and the prior
  (dashed). Right: GS (grey area), and one run of GSA at each ε.
published2_posteriors: >-
  Figure 2b. Above: their chain, ours, and the exact posterior. Below: each run's Laplace
  approximation, as its mode ± 2 sds.
fig3_spsa: >-
  Figure 3a. The MAP estimate of GS (solid) and SPSA (circles) as evaluations accumulate. The dashed
  lines are PMH's posterior means.
published3_spsa: >-
  Figure 3b. The published paths, with a line for each of our seeds. The broad band is our replay of
  SPSA.
fig4_coffee: >-
  Figure 4a. Top: coffee's returns, the log-volatility given all the data, and αSV's 95% band. Below:
  every GSA run (curves), PMH and the prior. As in the paper, the histograms have fine bins. Their
  peaks, some cut off, are where the chain stuck.
published4_coffee: >-
  Figure 4b. Top: their log-volatility, and our mean over seeds at their estimate. Middle: their
  chain, ours and the exact posterior, all on their perturbed data. Bottom: each GSA run's mode ± 2 sds.
fig5_oil: >-
  Figure 5a. Left: returns, the filtered log-volatility and αSV's 95% band. Right: the residuals'
  scaled ranks, for each pair of oils.
published5_oil: >-
  Figure 5b. The published log-volatilities, and the mean over seeds from our fits.
fig6_oil_var: >-
  Figure 6a. The VaR of the equally weighted oil portfolio. As in the paper it is drawn upwards, from
  the tenth period on. The dots are losses, or minus the returns, so a violation lies above its curve.
published6_oil_var: >-
  Figure 6b. The published VaR, which is the mean of the assets' VaRs, and the same from one seed of
  our fits. Under each is the ratio of ours to theirs. Gains are not shown. The table
  averages over our seeds, so its bias can differ.
fig7_stocks_var: >-
  Figure 7a. The VaR of the equally weighted stock portfolio, drawn as in Figure 6a.
published7_stocks_var: >-
  Figure 7b. The published VaR and ours, as in Figure 6b. The backtest starts where the code's does.
races: >-
  Figure 8, which is not in the paper. Accuracy against cost: the median over seeds, and the middle
  half of them. Lower is better. PMH drops the first third of its chain.
extra_marginals: >-
  Every method over the exact marginal posteriors, under the text's priors. Each curve is one seed.
extra_accuracy: >-
  Distance from the exact GSV posterior against the number of evaluations. Lines are medians over
  seeds and bands their range. PMH drops the first third of its chain.
extra_forecasts: >-
  One-step-ahead VaR over the backtest's periods. As `gsa var` does, it draws returns, with minus the VaR
  below them. Crosses mark the violations of the default.
