fig1_estimator: >-
  Figure 1. SMC-ABC estimates of the αSV log-posterior. Left: one estimate at each μ. Centre and
  right: repeated estimates at one θ, with the best Gaussian in purple.
fig2_posteriors: >-
  Figure 2. GSV posteriors. Left: GS's Laplace approximation (curve), PMH (histogram) and the prior
  (dark grey). Right: GS (shaded) and GSA, in darker grey for larger ε.
fig3_spsa: >-
  Figure 3. The MAP estimate of GS (solid) and SPSA (circles) as evaluations accumulate. The dashed
  lines are PMH's posterior means.
fig4_coffee: >-
  Figure 4. Top: returns, the smoothed log-volatility and the αSV model's 95% band. Below: every GSA
  run (curves), PMH (histogram) and the prior (dark grey).
fig5_oil: >-
  Figure 5. Left: returns, the filtered log-volatility and the αSV model's 95% band. Right: the
  filtered residuals through their empirical distribution function.
fig6_oil_var: >-
  Figure 6. The paper's same-period VaR of the equally weighted oil portfolio, under GSV (magenta)
  and αSV (green) margins. The dashed line ends the estimation data.
fig7_stocks_var: >-
  Figure 7. The same for the stock portfolio, with its returns as grey dots.
extra_marginals: >-
  Every method over the exact marginal posteriors, under the text's priors. Each curve is one seed.
extra_accuracy: >-
  Distance from the exact GSV posterior against the number of evaluations. Lines are medians over
  seeds and bands their range. PMH drops the first third of its chain.
extra_forecasts: >-
  One-step-ahead VaR over the validation periods. Crosses mark the violations of the default.
