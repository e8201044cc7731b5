"""Every figure of the replication, by file name."""

from collections.abc import Callable

from matplotlib.figure import Figure

from gsa.replication.figures import added, companions, extra, paper
from gsa.replication.results import Records

FIGURES: dict[str, Callable[[Records], Figure]] = {
    "fig1_estimator": paper.estimator,
    "fig2_posteriors": paper.synthetic_posteriors,
    "fig3_spsa": paper.map_traces,
    "fig4_coffee": paper.coffee,
    "fig5_oil": paper.oil,
    "fig6_oil_var": paper.oil_var,
    "fig7_stocks_var": paper.stocks_var,
    "published1_estimator": companions.estimator,
    "published2_posteriors": companions.synthetic,
    "published3_spsa": companions.race,
    "published4_coffee": companions.coffee,
    "published5_oil": companions.oil,
    "published6_oil_var": companions.oil_var,
    "published7_stocks_var": companions.stocks_var,
    "races": added.races,
    "robustness": added.robustness,
    "departures": added.departures,
    "extra_marginals": extra.marginals,
    "extra_accuracy": extra.accuracy,
    "extra_forecasts": extra.forecasts,
}
