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
  run (curves), PMH (histogram) and the prior (dark grey). As in the paper the chain mixes badly: the
  legend gives its effective size, and the bins are as wide as that size calls for.
fig5_oil: >-
  Figure 5. Left: returns, the filtered log-volatility and the αSV model's 95% band. Right: the
  filtered residuals through their empirical distribution function.
fig6_oil_var: >-
  Figure 6. The paper's same-period VaR of the equally weighted oil portfolio, under GSV (magenta)
  and αSV (green) margins. The dashed line ends the estimation data. Like the authors we draw from the
  tenth period on.
fig7_stocks_var: >-
  Figure 7. The same for the stock portfolio, with its returns as grey dots.
published1_estimator: >-
  Figure 1 as published, and our estimates when the returns skip the arctan that the simulations get.
published2_posteriors: >-
  Figure 2 as published, and our runs under the code's settings, with a row for each ε.
published3_spsa: >-
  Figure 3 as published, and our runs under the code's settings.
published4_coffee: >-
  Figure 4 as published, and our runs under the code's settings.
published5_oil: >-
  Figure 5's log-volatilities as published, and ours under the code's settings.
published6_oil_var: >-
  Figure 6 as published, which is the mean of the assets' VaRs, and the same from our fits under the
  code's settings.
published7_stocks_var: >-
  Figure 7 likewise. To save time we refit the first assets only, and draw their mean over the same.
extra_marginals: >-
  Every method over the exact marginal posteriors, under the text's priors. Each curve is one seed.
extra_accuracy: >-
  Distance from the exact GSV posterior against the number of evaluations. Lines are medians over
  seeds and bands their range. PMH drops the first third of its chain.
extra_forecasts: >-
  One-step-ahead VaR over the validation periods. Crosses mark the violations of the default.
