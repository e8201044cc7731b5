# TMB's estimate with standard errors. For each model named on stdin, one line of JSON: the seconds
# and the estimates. Arguments: a file of returns, and a folder for the compiled template.
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
y <- scan(arguments[1], quiet = TRUE)
setwd(arguments[2])
if (!file.exists(dynlib("tmb_model"))) {
  system2("Rscript", c("-e", shQuote("TMB::compile('tmb_model.cpp', '-O2')")), stdout = FALSE)
}
dyn.load(dynlib("tmb_model"))

estimate <- function(leverage) {
  start <- list(mu = log(var(y)), atanh_phi = 2, log_sigma = -1.5, atanh_rho = 0, h = 0 * y)
  fixed <- if (leverage) list() else list(atanh_rho = factor(NA))
  data <- list(y = y, leverage = as.integer(leverage))
  model <- MakeADFun(data, start, map = fixed, random = "h", DLL = "tmb_model", silent = TRUE)
  nlminb(model$par, model$fn, model$gr)
  sdreport(model)$value[seq_len(3 + leverage)]
}

requests <- file("stdin", "r")
while (length(name <- readLines(requests, 1))) {
  seconds <- system.time(found <- estimate(name == "svl"))[["elapsed"]]
  cat("[", seconds, ", [", paste(found, collapse = ", "), "]]\n")
  flush(stdout())
}
