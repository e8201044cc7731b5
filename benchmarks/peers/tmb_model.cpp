// Stochastic volatility for TMB, with the log-variances as random effects. Without leverage the
// last parameter is mapped away.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_INTEGER(leverage);
  PARAMETER(mu);
  PARAMETER(atanh_phi);
  PARAMETER(log_sigma);
  PARAMETER(atanh_rho);
  PARAMETER_VECTOR(h);  // x - mu
  Type phi = tanh(atanh_phi), sigma_v = exp(log_sigma), rho = tanh(atanh_rho);
  Type step_sd = sigma_v * sqrt(1 - rho * rho);
  Type loglik = dnorm(h(0), Type(0), sigma_v / sqrt(1 - phi * phi), true);
  for (int t = 0; t < y.size(); t++) {
    Type shock = y(t) * exp(-(mu + h(t)) / 2);
    loglik -= (log(2 * M_PI) + mu + h(t) + shock * shock) / 2;
    if (t + 1 == y.size()) break;
    Type centre = phi * h(t);
    if (leverage) centre += sigma_v * rho * shock;
    loglik += dnorm(h(t + 1), centre, step_sd, true);
  }
  ADREPORT(mu);
  ADREPORT(phi);
  ADREPORT(sigma_v);
  ADREPORT(rho);
  return -loglik;
}
